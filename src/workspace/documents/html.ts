import { runInNewContext } from "node:vm";
import TurndownService from "turndown";
import { DocumentError } from "./error.ts";
import { markdownTable } from "./markdown-table.ts";

/** A few merged cells can claim a grid that would exhaust memory. */
const MOST_CELLS = 2_000_000;

/** The part of the DOM that is used here. Node has no types for it. */
interface Element {
  nodeName: string;
  textContent: string;
  parentNode: Element;
  replaceWith(text: string): void;
  children: ArrayLike<Element>;
  getAttribute(name: string): string | null;
  querySelector(selector: string): Element | null | undefined;
}

type AddRule = (tags: string[], replacement: (content: string, node: Element) => string) => void;

/**
 * Converts HTML to Markdown for a model to read. Relative links start from `url`. The message of an error is written
 * to follow the name of the page.
 */
export function htmlToMarkdown(html: string, timeLimitMs: number, url?: string): string {
  const service = new TurndownService({ headingStyle: "atx", bulletListMarker: "-", hr: "---", br: "" });
  // Nothing renders the result, and a backslash would change names such as snake_case.
  service.escape = (text) => text;
  const rule: AddRule = (tags, replacement) =>
    service.addRule(tags.join(), {
      filter: (node) => tags.includes(node.nodeName.toLowerCase()),
      replacement: (content, node) => replacement(content, node as unknown as Element),
    });
  rule(["script", "style", "template", "svg", "iframe"], () => "");
  rule(["title"], block);
  rule(["s", "del"], (content) => `~~${content}~~`);
  rule(["sup"], (content) => (content.startsWith("[") ? content : `^${content}`));
  rule(["pre"], (_, node) => codeBlock(node));
  addListRule(rule);
  addLinkRules(rule, html, url);
  addTableRules(rule);
  try {
    // Some markup takes the parser quadratic time, and only `vm` can stop code that never yields.
    return runInNewContext("convert()", { convert: () => service.turndown(html).trim() }, { timeout: timeLimitMs });
  } catch (error) {
    const timedOut = (error as NodeJS.ErrnoException).code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
    if (!timedOut && !(error instanceof RangeError)) throw error;
    throw new DocumentError("is too large or too deeply nested to convert to text", { cause: error });
  }
}

const block = (content: string) => `\n\n${content}\n\n`;

function textWithBreaks(node: Element): string {
  for (let br = node.querySelector("br"); br; br = node.querySelector("br")) br.replaceWith("\n");
  return node.textContent;
}

function codeBlock(node: Element): string {
  const code = textWithBreaks(node).replace(/\n$/, "");
  const language = /\blanguage-(\S+)/.exec(node.querySelector("code")?.getAttribute("class") ?? "")?.[1] ?? "";
  let fence = "```";
  while (code.includes(fence)) fence += "`";
  return block(`${fence}${language}\n${code}\n${fence}`);
}

/** Turndown's own rule pads each item, and searches a numbered list for each one. */
function addListRule(rule: AddRule): void {
  const numbers = new Map<Element, number>();
  rule(["li"], (content, { parentNode: list }) => {
    const number = numbers.get(list) ?? Number.parseInt(list.getAttribute("start") || "1");
    numbers.set(list, number + 1);
    const marker = list.nodeName === "OL" ? `${number}. ` : "- ";
    return `${marker}${content.trim().replace(/\n(?=.)/g, `\n${" ".repeat(marker.length)}`)}\n`;
  });
}

function addLinkRules(rule: AddRule, html: string, url: string | undefined): void {
  const declared = /<base\s[^<>]*?href\s*=\s*["']?([^"'\s>]+)/i.exec(html.slice(0, 65_536))?.[1];
  const base = declared && URL.canParse(declared, url) ? new URL(declared, url).href : url;
  function absolute(link: string | null): string | undefined {
    if (!link || link.startsWith("#") || /^\s*(?:data|javascript):/i.test(link)) return undefined;
    return URL.canParse(link, base) ? new URL(link, base).href : link;
  }
  rule(["a"], (content, node) => {
    const target = absolute(node.getAttribute("href"));
    return target && content.trim() ? `[${content.trim().replace(/\n+/g, " ")}](${target})` : content;
  });
  rule(["img"], (_, node) => {
    const [alt, source] = [node.getAttribute("alt") ?? "", absolute(node.getAttribute("src"))];
    return source ? `![${alt}](${source})` : `[image${alt && `: ${alt}`}]`;
  });
}

function addTableRules(rule: AddRule): void {
  const texts = new Map<Element, string>();
  const room = { cells: MOST_CELLS };
  rule(["td", "th", "caption"], (content, node) => {
    texts.set(node, content);
    return block(content);
  });
  rule(["table"], (content, table) => {
    // Such a table lays out a page, and would be unreadable with each cell on one line.
    if (table.getAttribute("role") === "presentation" || table.querySelector("table, pre")) return block(content);
    const parts = Array.from(table.children);
    const caption = parts.find(({ nodeName }) => nodeName === "CAPTION");
    const rows = parts.flatMap((part) => Array.from(part.children)).filter(({ nodeName }) => nodeName === "TR");
    return block(`${(caption && texts.get(caption)) ?? ""}\n\n${markdownTable(gridOf(rows, texts, room))}`.trim());
  });
}

/** A merged cell's text goes in its first place, and its other places stay empty, so that the columns line up. */
function gridOf(rows: Element[], texts: Map<Element, string>, room: { cells: number }): string[][] {
  const grid = rows.map((): string[] => []);
  const span = (cell: Element, name: string) => Math.max(1, Number.parseInt(cell.getAttribute(name) ?? "") || 1);
  for (const [top, row] of rows.entries()) {
    let left = 0;
    for (const cell of Array.from(row.children).filter(({ nodeName }) => /^T[DH]$/.test(nodeName))) {
      while (grid[top]?.[left] !== undefined) left++;
      const width = Math.min(span(cell, "colspan"), 1000);
      for (const [down, line] of grid.slice(top, top + span(cell, "rowspan")).entries()) {
        room.cells -= width;
        if (room.cells < 0) throw new RangeError("too many cells");
        for (let across = 0; across < width; across++) {
          line[left + across] = down + across === 0 ? (texts.get(cell) ?? "") : "";
        }
      }
    }
  }
  return grid;
}
