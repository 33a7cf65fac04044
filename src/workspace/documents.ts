import { messageOf } from "../base/errors.ts";
import { clip, oneLine } from "../base/text.ts";
import { DocumentError } from "./documents/error.ts";

const ZIP = "504b0304";
/** The container of Office's old formats, and of encrypted files in the new ones. */
const COMPOUND_FILE = "d0cf11e0a1b11ae1";
const OFFICE_PARTS = ["word/document", "xl/workbook", "xl/worksheets/", "ppt/presentation", "ppt/slides/"];
const OLD_FORMATS = [
  ["WordDocument", "doc"],
  ["PowerPoint Document", "ppt"],
  ["Workbook", "xls"],
  ["Book", "xls"],
] as const;

/**
 * The text of a Word, Excel or PowerPoint file, or undefined for anything else. The message of an error is written to
 * follow the file's path.
 */
export async function documentText(bytes: Buffer): Promise<string | undefined> {
  if (bytes.toString("hex", 0, 8) === COMPOUND_FILE) refuseCompoundFile(bytes);
  // A zip file does not compress its entries' names.
  if (bytes.toString("hex", 0, 4) !== ZIP || !OFFICE_PARTS.some((name) => bytes.includes(name))) return undefined;
  try {
    const office = await (await import("./documents/archive.ts")).openArchive(bytes);
    if (office?.kind === "word") return await (await import("./documents/word.ts")).wordText(office.parts);
    if (office?.kind === "xl") return await (await import("./documents/excel.ts")).excelText(office.parts);
    return office && (await import("./documents/slides.ts")).slidesText(office.parts);
  } catch (error) {
    if (error instanceof DocumentError) throw error;
    const why = clip(oneLine(messageOf(error)), 80);
    throw new Error(`is a damaged Office file (${why}). Open it, and save it again`, { cause: error });
  }
}

function refuseCompoundFile(bytes: Buffer): void {
  const hasStream = (name: string) => bytes.includes(Buffer.from(`${name}\0`, "utf16le"));
  if (hasStream("EncryptedPackage")) throw new Error("is password-protected. Save a copy without the password");
  const old = OLD_FORMATS.find(([stream]) => hasStream(stream))?.[1];
  if (old) throw new Error(`is in Office's old .${old} format. Save it as .${old}x`);
}
