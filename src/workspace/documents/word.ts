import mammoth from "mammoth";
import { type Parts, repack } from "./archive.ts";
import { htmlToMarkdown } from "./html.ts";

const TIME_LIMIT_MS = 60_000;

const STYLES = [
  "comment-reference => sup",
  "p[style-name='Title'] => h1:fresh",
  // These styles bring their own numbering, so mammoth does not see a list in them.
  "p[style-name='List Bullet'] => ul > li:fresh",
  "p[style-name='List Number'] => ol > li:fresh",
  // Bold and italics often change within a word, where their marks would split it.
  "b => ",
  "i => ",
];

/** A Word document as Markdown, with its footnotes and comments at the end. */
export async function wordText(parts: Parts): Promise<string> {
  const { value: html } = await mammoth.convertToHtml(
    { buffer: await repack(parts) },
    {
      styleMap: STYLES,
      includeEmbeddedStyleMap: false,
      externalFileAccess: false,
      convertImage: mammoth.images.imgElement(async () => ({ src: "" })),
    },
  );
  return htmlToMarkdown(html.replace(/ <a href="#(?:footnote|endnote|comment)-ref-[^"]*">↑<\/a>/g, ""), TIME_LIMIT_MS);
}
