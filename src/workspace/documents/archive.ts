import { crc32 } from "node:zlib";
import JSZip from "jszip";
import { inMiB } from "../../base/caps.ts";
import { DocumentError } from "./error.ts";

/** The XML files of a document, by their names in its zip file. */
export type Parts = Map<string, Buffer>;

const MiB = 1024 * 1024;
const MOST_PARTS = 10_000;

/** Word's limit is the lowest because its whole tree is in memory at once, at many times the size of the XML. */
const KINDS = [
  { kind: "word", main: /^word\/document\d*\.xml$/, limit: 16 * MiB },
  { kind: "xl", main: /^xl\/workbook\.xml$/, limit: 64 * MiB },
  { kind: "ppt", main: /^ppt\/presentation\.xml$/, limit: 32 * MiB },
] as const;

/** What JSZip has read from the zip file's directory. It has no public way to ask. */
const declared = (entry: JSZip.JSZipObject) =>
  Reflect.get(entry, "_data") as { uncompressedSize?: number; crc32?: number };

/** Unpacks an Office file's XML, within a limit. Gives undefined for any other zip file. */
export async function openArchive(bytes: Buffer) {
  const zip = await JSZip.loadAsync(bytes);
  if (zip.file("xl/workbook.bin")) throw new DocumentError("is in Excel's binary .xlsb format. Save it as .xlsx");
  const found = KINDS.find(({ main }) => zip.file(main).length > 0);
  if (!found) return undefined;
  const entries = zip.file(/\.(?:xml|rels)$/i);
  const size = entries.reduce((sum, entry) => sum + ((declared(entry).uncompressedSize ?? 0) >>> 0), 0);
  if (size > found.limit) {
    throw new DocumentError(`unpacks to ${inMiB(size)}, over the limit of ${inMiB(found.limit)}. ${SMALLER}`);
  }
  if (entries.length > MOST_PARTS) throw new DocumentError(`has over ${MOST_PARTS} parts. ${SMALLER}`);
  const parts: Parts = new Map();
  for (const entry of entries) parts.set(entry.name, await unpack(entry));
  return { kind: found.kind, parts };
}

export const SMALLER = "Split it, or save it as text or CSV";

/** Stops at the declared size, which a file that is made to exhaust memory understates. */
function unpack(entry: JSZip.JSZipObject): Promise<Buffer> {
  const { uncompressedSize = 0, crc32: checksum = 0 } = declared(entry);
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const stream = entry.nodeStream();
    stream.on("error", reject).on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= uncompressedSize) return void chunks.push(chunk);
      stream.pause();
      reject(new Error(`${entry.name} is larger than it says`));
    });
    stream.on("end", () => {
      const content = Buffer.concat(chunks);
      if (crc32(content) === checksum >>> 0) resolve(content);
      else reject(new Error(`${entry.name} has a wrong checksum`));
    });
  });
}

/** A zip file of just these parts, for a library that would unpack the original with no limit. */
export function repack(parts: Parts): Promise<Buffer> {
  const zip = new JSZip();
  for (const [name, content] of parts) zip.file(name, content, { createFolders: false });
  return zip.generateAsync({ type: "nodebuffer", compression: "STORE" });
}
