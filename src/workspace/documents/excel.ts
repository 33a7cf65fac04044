import { type CellObject, read, type WorkSheet } from "@e965/xlsx";
import { inMiB } from "../../base/caps.ts";
import { type Parts, repack, SMALLER } from "./archive.ts";
import { DocumentError } from "./error.ts";

/** One shared string can fill any number of cells, so the text needs a limit of its own. */
const MOST_CHARS = 32 * 1024 * 1024;

/** Each sheet's name, and its rows as CSV. Empty rows are left out. */
export async function excelText(parts: Parts): Promise<string> {
  const book = read(await repack(parts), {
    dense: true,
    cellHTML: false,
    cellNF: true,
    // Without this, a formula that has never been calculated is dropped.
    sheetStubs: true,
    // Excel shows its default date format in the reader's own locale. This one cannot be misread.
    dateNF: "yyyy-mm-dd",
  });
  const lines: string[] = [];
  let size = 0;
  for (const [at, name] of book.SheetNames.entries()) {
    const sheet = book.Sheets[name];
    // SheetJS leaves out a sheet that it cannot parse.
    if (!sheet) throw new Error(`the sheet "${name}" cannot be read`);
    lines.push("", `## Sheet: ${name}${book.Workbook?.Sheets?.[at]?.Hidden ? " (hidden)" : ""}`);
    for (const line of csvLines(sheet)) {
      size += line.length;
      if (size > MOST_CHARS) throw new DocumentError(`has over ${inMiB(MOST_CHARS)} of text. ${SMALLER}`);
      lines.push(line);
    }
  }
  return lines.slice(1).join("\n");
}

/** The cells decide the size, not the range that the sheet declares, which formatting can stretch to a million rows. */
function* csvLines(sheet: WorkSheet): Generator<string> {
  const rows = Object.values((sheet["!data"] ?? []) as CellObject[][])
    .map((row) => row.map(shown))
    .filter((row) => row.some(Boolean));
  const width = rows.reduce((widest, row) => Math.max(widest, row.findLastIndex(Boolean) + 1), 0);
  for (const row of rows) yield Array.from({ length: width }, (_, at) => quoted(row[at] ?? "")).join(",");
}

function shown({ t: type, v: value, w: formatted, z: format, f: formula }: CellObject): string {
  if (type === "z" || value === undefined) return formula ? `=${formula}` : "";
  // Excel keeps 15 digits. Its General format would show a long id as 1.23457E+11.
  if (type === "n" && (format ?? "General") === "General") return String(Number(Number(value).toPrecision(15)));
  return typeof value === "string" ? value : (formatted?.trim() ?? String(value));
}

const quoted = (text: string) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
