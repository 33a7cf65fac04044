import iconv from "iconv-lite";
import { decodeUnicode } from "../../base/decode.ts";

const DECLARATION = /<meta\s[^<>]*?charset\s*=\s*["']?([\w:.-]+)|^<\?xml\s[^<>]*?encoding\s*=\s*["']([\w:.-]+)/i;

/**
 * Decodes a response as a browser would: by its byte-order mark, else its header, else what markup declares, else as
 * UTF-8 or windows-1252. Gives undefined if it is not text.
 */
export function decodeBody(bytes: Buffer, contentType: string): string | undefined {
  const marked = /^(?:efbbbf|fffe|feff)/.test(bytes.toString("hex", 0, 3));
  const unicode = decodeUnicode(bytes);
  if (marked && unicode !== undefined) return unicode;
  const encoding =
    encodingOf(/charset\s*=\s*["']?([\w:.-]+)/i.exec(contentType)?.[1]) ?? declaredIn(bytes, contentType);
  if (!encoding && (unicode !== undefined || !/^text\/|json|xml|javascript/i.test(contentType))) return unicode;
  const text = decode(bytes, encoding ?? (mostlyUtf8(bytes) ? "utf-8" : "windows-1252"));
  return text.includes("\0") ? undefined : text;
}

function declaredIn(bytes: Buffer, contentType: string): string | undefined {
  if (contentType && !/html|xml/i.test(contentType)) return undefined;
  const [, meta, xml] = DECLARATION.exec(bytes.toString("latin1", 0, 4096)) ?? [];
  const encoding = encodingOf(meta ?? xml);
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return encoding?.startsWith("utf-16") ? undefined : encoding;
}

function encodingOf(label: string | undefined): string | undefined {
  try {
    return label && new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** Text in a code page, read as UTF-8, has almost no valid character outside ASCII. */
const mostlyUtf8 = (bytes: Buffer) => /[\u0080-\uFFFC]/.test(bytes.toString());

// Some releases of Node decode windows-1252 as Latin-1, which loses the euro sign and curly quotes.
const decode = (bytes: Buffer, encoding: string) =>
  encoding === "windows-1252" ? iconv.decode(bytes, encoding) : new TextDecoder(encoding).decode(bytes);
