/** A Markdown table whose first row is its header. */
export function markdownTable(rows: string[][]): string {
  const width = rows.reduce((widest, row) => Math.max(widest, row.length), 0);
  if (width === 0) return "";
  const line = (row: string[]) => `| ${Array.from(row, cell).join(" | ")} |`;
  const [header = [], ...body] = rows;
  const columns = Array.from({ length: width }, (_, at) => header[at] ?? "");
  return [line(columns), line(columns.map(() => "---")), ...body.map(line)].join("\n");
}

const cell = (text = "") => text.trim().replaceAll("|", "\\|").replace(/\n+/g, "<br>");
