import { posix } from "node:path";
import { DOMParser, type Element, onErrorStopParsing } from "@xmldom/xmldom";
import { decodeUnicode } from "../../base/decode.ts";
import type { Parts } from "./archive.ts";
import { markdownTable } from "./markdown-table.ts";

const PRESENTATION = "ppt/presentation.xml";
/** Placeholders that repeat on every slide. */
const FURNITURE = new Set(["sldNum", "dt", "ftr", "hdr"]);

/** Each slide's text, tables and notes, in the order of the show, which need not be that of the parts' names. */
export function slidesText(parts: Parts): string {
  const targets = relationsOf(parts, PRESENTATION);
  const list = childrenOf(parse(parts, PRESENTATION)).find(({ localName }) => localName === "sldIdLst");
  const paths = (list ? childrenOf(list) : []).map((entry) => {
    const id = [...entry.attributes].find(({ localName, prefix }) => localName === "id" && prefix)?.value;
    return targets.find((target) => target.id === id)?.path ?? `slide ${id}`;
  });
  return [...new Set(paths)].map((path, at) => slideText(parts, path, at + 1)).join("\n\n");
}

function slideText(parts: Parts, path: string, number: number): string {
  const slide = parse(parts, path);
  const hidden = ["0", "false"].includes(slide.getAttribute("show") ?? "");
  const related = (type: string) =>
    relationsOf(parts, path)
      .filter((each) => each.type === type)
      .map((each) => parse(parts, each.path));
  const notes = related("notesSlide").flatMap(blocksOf).join("\n");
  return [
    `## Slide ${number}${hidden ? " (hidden)" : ""}`,
    ...blocksOf(slide),
    ...related("diagramData").flatMap(blocksOf),
    ...related("chart").map(chartText),
    ...(notes ? [`Notes: ${notes}`] : []),
  ].join("\n\n");
}

/** The text of each shape and table below `element`. */
function blocksOf(element: Element): string[] {
  const children = childrenOf(element);
  if (element.localName === "Fallback") return [];
  if (element.localName === "sp" && FURNITURE.has(all(element, "ph")[0]?.getAttribute("type") ?? "")) return [];
  if (element.localName === "tbl") {
    return [markdownTable(all(element, "tr").map((row) => all(row, "tc").map((cell) => blocksOf(cell).join("\n"))))];
  }
  const paragraphs = children.filter(({ localName }) => localName === "p");
  if (paragraphs.length === 0) return children.flatMap(blocksOf);
  const text = paragraphs.map(paragraphText).filter((line) => line.trim());
  return text.length > 0 ? [text.join("\n")] : [];
}

function paragraphText(paragraph: Element): string {
  const level = Math.min(Math.abs(Number(all(paragraph, "pPr")[0]?.getAttribute("lvl")) || 0), 8);
  const pieces = all(paragraph, "*").map(({ localName, textContent }) => {
    if (localName === "br") return "\n";
    return localName === "t" ? textContent : "";
  });
  return "  ".repeat(level) + pieces.join("");
}

/** A chart's title, and for each series its name, categories and values. */
function chartText(chart: Element): string {
  const values = (element: Element) => all(element, "v").map(({ textContent }) => textContent);
  const series = all(chart, "ser").map((each) =>
    childrenOf(each)
      .filter(({ localName }) => /^(?:tx|cat|val|xVal|yVal)$/.test(localName ?? ""))
      .map((part) => values(part).join(", "))
      .join(": "),
  );
  return [`Chart: ${blocksOf(chart).join(", ")}`.trim(), ...series].join("\n");
}

function relationsOf(parts: Parts, path: string) {
  const folder = posix.dirname(path);
  const file = `${folder}/_rels/${posix.basename(path)}.rels`;
  return (parts.has(file) ? childrenOf(parse(parts, file)) : []).map((relation) => ({
    id: relation.getAttribute("Id"),
    type: posix.basename(relation.getAttribute("Type") ?? ""),
    path: posix.resolve("/", folder, relation.getAttribute("Target") ?? "").slice(1),
  }));
}

function parse(parts: Parts, path: string): Element {
  const bytes = parts.get(path);
  const xml = bytes && decodeUnicode(bytes);
  const root = xml && new DOMParser({ onError: onErrorStopParsing }).parseFromString(xml, "text/xml").documentElement;
  if (!root) throw new Error(`${path} is missing`);
  return root;
}

const childrenOf = (element: Element) => [...element.childNodes].filter((node): node is Element => node.nodeType === 1);

// Strict and transitional files have the same names in different namespaces.
const all = (element: Element, name: string) => [...element.getElementsByTagNameNS("*", name)];
