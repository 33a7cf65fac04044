import { type CellObject, SSF } from "@e965/xlsx";

// A cell's format may round its value, scale it, drop a year or show a sign as a colour. So the format only says what
// kind of thing the value is.

interface BookSettings {
  /** Its formulas hold placeholders. */
  isUncalculated: boolean;
  date1904: boolean;
}

const SECONDS_A_DAY = 86_400;

export function cellText(cell: CellObject, { isUncalculated, date1904 }: BookSettings): string {
  const { t: type, v: value, w: shown, z: format = "General", f: formula, F: array } = cell;
  if (type === "z" || value === undefined) return formula ? `=${formula}` : "";
  if (isUncalculated && value === 0 && (formula ?? array)) return `=${formula ?? array}`;
  if (type !== "n") return typeof value === "string" ? value : (shown ?? String(value));
  const number = Number(value);
  // Literal text, colours and locales are left out. Elapsed time, such as [h], stays.
  const codes = String(format).replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|General|Standard|AM\/PM/gi, "");
  // Beside places for digits, letters are a unit such as USD.
  const letters = /[#0?]/.test(codes.replace(/s\]?[.,]0+/i, "")) ? "" : codes;
  if (/[yd]|mmm/i.test(letters)) return dateText(number, date1904);
  if (/[hs]|\[m/i.test(letters)) return timeText(number, /\[/.test(codes), date1904);
  if (codes.includes("%")) return `${digits(number * 100)}%`;
  // Zeros and dashes alone are for postal codes and ids.
  const isCode = /^0[0 -]*0$/.test(codes) && Number.isInteger(number) && number >= 0;
  return (isCode && shown?.trim()) || digits(number);
}

/** Excel keeps 15 digits of what it calculates. */
const digits = (number: number) => String(Number.isSafeInteger(number) ? number : Number(number.toPrecision(15)));

const twoDigits = (number: number) => String(number).padStart(2, "0");

function durationText(days: number): string {
  const ms = Math.round(Math.abs(days) * SECONDS_A_DAY * 1000);
  const fraction = ms % 1000 === 0 ? "" : `.${String(ms % 1000).padStart(3, "0")}`;
  const parts = [ms / 3_600_000, (ms / 60_000) % 60, (ms / 1000) % 60].map((part) => twoDigits(Math.floor(part)));
  return `${days < 0 ? "-" : ""}${parts.join(":")}${fraction}`;
}

/** A value of over a year, in a format that is not for elapsed time, is a moment whose date the format hides. */
const timeText = (days: number, isElapsed: boolean, date1904: boolean) =>
  isElapsed || days < 366 ? durationText(days) : dateText(days, date1904);

function dateText(serial: number, date1904: boolean): string {
  const ms = Math.round(serial * SECONDS_A_DAY * 1000);
  const day = Math.floor(ms / SECONDS_A_DAY / 1000);
  const date = SSF.parse_date_code(day, { date1904 }) as { y: number; m: number; d: number } | null;
  if (!date) return digits(serial);
  const time = ms / SECONDS_A_DAY / 1000 - day;
  return `${date.y}-${twoDigits(date.m)}-${twoDigits(date.d)}${time > 0 ? ` ${durationText(time)}` : ""}`;
}
