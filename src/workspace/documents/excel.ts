import { type CellObject, read, type WorkSheet } from "@e965/xlsx";
import { inMiB } from "../../base/caps.ts";
import { type Parts, repack, SMALLER } from "./archive.ts";
import { cellText } from "./cell-text.ts";
import { DocumentError } from "./error.ts";

/** One shared string can fill any number of cells, so the text needs a limit of its own. */
const MOST_CHARS = 32 * 1024 * 1024;

/** Each sheet's name, and its rows as CSV. Empty rows are left out. */
export async function excelText(parts: Parts): Promise<string> {
  const book = read(await repack(withKnownDateFormats(parts)), {
    dense: true,
    cellHTML: false,
    cellNF: true,
    // Without this, a formula that has never been calculated is dropped.
    sheetStubs: true,
  });
  // A library that writes workbooks cannot calculate. It stores 0 for each formula, and asks Excel to do so.
  const isUncalculated = /fullCalcOnLoad="(?:1|true)"/.test(String(parts.get("xl/workbook.xml")));
  const settings = { isUncalculated, date1904: Boolean(book.Workbook?.WBProps?.date1904) };
  const lines: string[] = [];
  let size = 0;
  for (const [at, name] of book.SheetNames.entries()) {
    const sheet = book.Sheets[name];
    // SheetJS leaves out a sheet that it cannot parse.
    if (!sheet) throw new Error(`the sheet "${name}" cannot be read`);
    lines.push("", `## Sheet: ${name}${book.Workbook?.Sheets?.[at]?.Hidden ? " (hidden)" : ""}`);
    for (const line of csvLines(sheet, (cell) => cellText(cell, settings))) {
      size += line.length;
      if (size > MOST_CHARS) throw new DocumentError(`has over ${inMiB(MOST_CHARS)} of text. ${SMALLER}`);
      lines.push(line);
    }
  }
  return lines.slice(1).join("\n");
}

/** SheetJS takes Excel's built-in East Asian formats for plain numbers. They become its usual date, 14, and time, 21. */
function withKnownDateFormats(parts: Parts): Parts {
  const styles = parts.get("xl/styles.xml")?.toString("latin1");
  if (styles === undefined) return parts;
  const known = styles.replace(
    /(<xf\b[^<>]*\bnumFmtId=")(2[7-9]|3[0-6]|5[0-8])"/g,
    (whole, start: string, id: string) =>
      styles.includes(`<numFmt numFmtId="${id}"`) ? whole : `${start}${/3[2-5]/.test(id) ? 21 : 14}"`,
  );
  return new Map(parts).set("xl/styles.xml", Buffer.from(known, "latin1"));
}

/** The cells decide the size, not the range that the sheet declares, which formatting can stretch to a million rows. */
function* csvLines(sheet: WorkSheet, textOf: (cell: CellObject) => string): Generator<string> {
  const rows = Object.values((sheet["!data"] ?? []) as CellObject[][])
    .map((row) => row.map(textOf))
    .filter((row) => row.some(Boolean));
  const width = rows.reduce((widest, row) => Math.max(widest, row.findLastIndex(Boolean) + 1), 0);
  for (const row of rows) yield Array.from({ length: width }, (_, at) => quoted(row[at] ?? "")).join(",");
}

const quoted = (text: string) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
