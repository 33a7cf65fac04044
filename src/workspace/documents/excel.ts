import { type CellObject, read, SSF, type WorkSheet } from "@e965/xlsx";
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
  // A library that writes workbooks cannot calculate. It stores 0 for each formula, and asks Excel to do so.
  const isUncalculated = /fullCalcOnLoad="(?:1|true)"/.test(String(parts.get("xl/workbook.xml")));
  const lines: string[] = [];
  let size = 0;
  for (const [at, name] of book.SheetNames.entries()) {
    const sheet = book.Sheets[name];
    // SheetJS leaves out a sheet that it cannot parse.
    if (!sheet) throw new Error(`the sheet "${name}" cannot be read`);
    lines.push("", `## Sheet: ${name}${book.Workbook?.Sheets?.[at]?.Hidden ? " (hidden)" : ""}`);
    for (const line of csvLines(sheet, isUncalculated)) {
      size += line.length;
      if (size > MOST_CHARS) throw new DocumentError(`has over ${inMiB(MOST_CHARS)} of text. ${SMALLER}`);
      lines.push(line);
    }
  }
  return lines.slice(1).join("\n");
}

/** The cells decide the size, not the range that the sheet declares, which formatting can stretch to a million rows. */
function* csvLines(sheet: WorkSheet, isUncalculated: boolean): Generator<string> {
  const rows = Object.values((sheet["!data"] ?? []) as CellObject[][])
    .map((row) => row.map((cell) => (isUncalculated && cell.f && cell.v === 0 ? `=${cell.f}` : textOf(cell))))
    .filter((row) => row.some(Boolean));
  const width = rows.reduce((widest, row) => Math.max(widest, row.findLastIndex(Boolean) + 1), 0);
  for (const row of rows) yield Array.from({ length: width }, (_, at) => quoted(row[at] ?? "")).join(",");
}

function textOf({ t: type, v: value, w: formatted, z: format = "General", f: formula }: CellObject): string {
  if (type === "z" || value === undefined) return formula ? `=${formula}` : "";
  if (type === "n" && !SSF.is_date(format)) return numberText(Number(value), String(format));
  return typeof value === "string" ? value : (formatted?.trim() ?? String(value));
}

/** The value, since a format may round it, scale it or show its sign as a colour. Excel keeps 15 digits. */
function numberText(value: number, format: string): string {
  const digits = (number: number) => String(Number(number.toPrecision(15)));
  if (format.replace(/"[^"]*"|[\\_*]./g, "").includes("%")) return `${digits(value * 100)}%`;
  // Such a format is for postal codes and ids.
  const isPadded = /^0+$/.test(format) && Number.isInteger(value) && value >= 0;
  return digits(value).padStart(isPadded ? format.length : 0, "0");
}

const quoted = (text: string) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
