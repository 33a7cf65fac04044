import { analyse } from "chardet";
import iconv from "iconv-lite";

interface Guessed {
  text: string;
  encoding: string;
  /** How many characters could not be read. */
  lost: number;
}

const count = (text: string, pattern: RegExp) => text.length - text.replace(pattern, "").length;

function decode(bytes: Buffer, encoding: string): Guessed {
  // If the last UTF-16 character is cut off, Node's decoder marks it as unreadable, while iconv drops it silently.
  const text = encoding.startsWith("UTF") ? new TextDecoder(encoding).decode(bytes) : iconv.decode(bytes, encoding);
  return { text, encoding, lost: count(text, /\uFFFD/g) };
}

/** Decodes text that is damaged Unicode or in a legacy code page. That takes a guess, which the user must be told of. */
export function guessText(bytes: Buffer): Guessed | undefined {
  const marked = { fffe: "UTF-16LE", feff: "UTF-16BE" }[bytes.toString("hex", 0, 2)];
  const wide = marked && decode(bytes, marked);
  if (wide) return wide.lost <= 1 + wide.text.length / 1000 && !wide.text.includes("\0") ? wide : undefined;
  if (bytes.subarray(0, 8192).some((byte) => byte < 7 || (byte > 13 && byte < 26))) return undefined;
  // Text in a code page, read as UTF-8, gives far more unreadable characters than valid non-ASCII ones.
  const utf8 = decode(bytes, "UTF-8");
  const isUtf8 = bytes.toString("hex", 0, 3) === "efbbbf" || count(utf8.text, /[\u0080-\uFFFC]/g) >= utf8.lost;
  return isUtf8 ? utf8 : decode(bytes, guessCodePage(bytes));
}

function guessCodePage(bytes: Buffer): string {
  const guesses = analyse(bytes.subarray(0, 65_536)).filter(
    ({ name }) => !/^(?:UTF|ASCII)/.test(name) && iconv.encodingExists(name),
  );
  // With only a few accented letters the detector is unreliable, so the most common code page is preferred.
  const western = guesses.find(({ name }) => name === "ISO-8859-1" || name === "windows-1252")?.confidence ?? 0;
  const [best] = guesses;
  const tooShort = bytes.length < 100 && /125[04]|8859-[29]/.test(best?.name ?? "");
  return best && !tooShort && best.confidence > western + 10 ? best.name : "windows-1252";
}
