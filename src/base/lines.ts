/** Splits a byte stream into lines, in time linear in its length. A line past `limit` is dropped. */
export function lineSplitter(
  limit: number,
  onLine: (line: string) => void,
  /** Gets the line's first and last bytes as text. */
  onTooLong: (edges: [start: string, end: string]) => void,
): (chunk: Buffer) => void {
  let pieces: Buffer[] = [];
  let size = 0;
  const keep = (piece: Buffer) => {
    size += piece.length;
    pieces.push(piece);
    if (size > limit && pieces.length > 3) pieces = [...pieces.slice(0, 1), ...pieces.slice(-2)];
  };
  return (chunk) => {
    let start = 0;
    for (let end = chunk.indexOf(10); end >= 0; end = chunk.indexOf(10, start)) {
      keep(chunk.subarray(start, end));
      const line = Buffer.concat(pieces).toString();
      const tooLong = size > limit;
      [pieces, size, start] = [[], 0, end + 1];
      if (tooLong) onTooLong([line.slice(0, 200), line.slice(-200)]);
      else onLine(line);
    }
    if (start < chunk.length) keep(chunk.subarray(start));
  };
}
