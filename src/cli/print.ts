import { toJson } from "../base/exact-json.ts";
import { printable } from "../base/text.ts";
import { log } from "../base/warn.ts";

/** Writes a result. On a terminal, a model's or a server's text cannot act as an escape sequence. */
export function print(text: string): void {
  process.stdout.write(`${process.stdout.isTTY ? printable(text) : text}\n`);
}

export const printJson = (value: unknown): void => print(toJson(value, 2));

export const printValue = (value: unknown): void => (typeof value === "string" ? print(value) : printJson(value));

export const note = log;

export interface Branch {
  label: string;
  children: Branch[];
}

export function drawTree({ label, children }: Branch): string[] {
  const [first = "", ...more] = label.split("\n");
  const below = children.flatMap((child, at) => {
    const [joint, stem] = at === children.length - 1 ? ["└─ ", "   "] : ["├─ ", "│  "];
    return drawTree(child).map((line, row) => (row === 0 ? joint : stem) + line);
  });
  return [first, ...more.map((line) => `${children.length > 0 ? "│" : " "}   ${line}`), ...below];
}

export function drawTable(rows: string[][]): string {
  const widths =
    rows[0]?.map((_cell, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0)) ?? [];
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}
