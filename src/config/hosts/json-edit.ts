import { applyEdits, findNodeAtLocation, modify, type Node, parseTree } from "jsonc-parser";

/** Sets the value at `path` in JSON with comments, in the file's own indentation. */
export function setInJson(text: string, path: string[], value: unknown): string {
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const formattingOptions = { insertSpaces: !indent.startsWith("\t"), tabSize: indent.length, eol: "\n" };
  const source = parseTree(text) ? text : `${text.trim() && `${text.trimEnd()}\n`}{}\n`;
  return applyEdits(source, modify(source, path, value, { formattingOptions }));
}

/** Removes the property at `path`, and one comma. The library's own removal would take the comments around it too. */
export function removeFromJson(text: string, path: string[]): string {
  const root = parseTree(text);
  const property = root && findNodeAtLocation(root, path)?.parent;
  if (!property) return text;
  const siblings = property.parent?.children ?? [];
  const previous = siblings[siblings.indexOf(property) - 1];
  const comma = commaAfter(text, property) ?? (previous && commaAfter(text, previous));
  const rest = comma === undefined ? text : text.slice(0, comma) + text.slice(comma + 1);
  const start = property.offset - (comma !== undefined && comma < property.offset ? 1 : 0);
  const [before, after] = [rest.slice(0, start), rest.slice(start + property.length)];
  const lineStart = before.lastIndexOf("\n") + 1;
  const hadOwnLines = before.slice(lineStart).trim() === "" && /^[ \t]*\n/.test(after);
  return hadOwnLines ? before.slice(0, lineStart) + after.slice(after.indexOf("\n") + 1) : before + after;
}

function commaAfter(text: string, { offset, length }: Node): number | undefined {
  const blanksAndComments = /(?:\s|\/\/[^\n]*|\/\*[^]*?\*\/)*/y;
  blanksAndComments.lastIndex = offset + length;
  blanksAndComments.test(text);
  return text[blanksAndComments.lastIndex] === "," ? blanksAndComments.lastIndex : undefined;
}
