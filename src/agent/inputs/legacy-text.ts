import { analyse } from "chardet";
import iconv from "iconv-lite";

/** Decodes text in a legacy code page. That takes a guess, so the encoding is returned for the reader to be told. */
export function decodeLegacy(bytes: Buffer): { text: string; encoding: string } | undefined {
  if (bytes.subarray(0, 8192).some((byte) => byte < 7 || (byte > 13 && byte < 26))) return undefined;
  const guesses = analyse(bytes.subarray(0, 65_536)).filter(
    ({ name }) => !/^(?:UTF|ASCII)/.test(name) && iconv.encodingExists(name),
  );
  // A few accents say little, and then the most common code page is the best guess.
  const western = guesses.find(({ name }) => name === "ISO-8859-1" || name === "windows-1252")?.confidence ?? 0;
  const [best] = guesses;
  const tooShort = bytes.length < 100 && /125[04]|8859-[29]/.test(best?.name ?? "");
  const encoding = best && !tooShort && best.confidence > western + 10 ? best.name : "windows-1252";
  return { text: iconv.decode(bytes, encoding), encoding };
}
