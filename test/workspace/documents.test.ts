import { expect, test } from "vitest";
import { documentText } from "../../src/workspace/documents.ts";
import { PNG } from "../support/files.mjs";
import { docx, paragraph, pptx, shape, xlsx, zip } from "../support/office.ts";

const compoundFile = (stream) =>
  Buffer.concat([Buffer.from("d0cf11e0a1b11ae1", "hex"), Buffer.from(`${stream}\0`, "utf16le")]);

test("a Word document keeps its paragraphs and tables, and its text is not escaped", async () => {
  const row = (...cells) => `<w:tr>${cells.map((text) => `<w:tc>${paragraph(text)}</w:tc>`).join("")}</w:tr>`;
  const body = `${paragraph("snake_case &lt;é&gt; *")}<w:tbl>${row("a", "b")}${row("1", "2|3")}</w:tbl>${paragraph("End")}`;
  expect(await documentText(await docx(body))).toBe(
    "snake_case <é> *\n\n| a | b |\n| --- | --- |\n| 1 | 2\\|3 |\n\nEnd",
  );
});

test("tracked changes read as if they were accepted", async () => {
  const body =
    "<w:p><w:del><w:r><w:delText>old</w:delText></w:r></w:del><w:ins><w:r><w:t>new</w:t></w:r></w:ins></w:p>";
  expect(await documentText(await docx(body))).toBe("new");
});

test.each([
  ['s="1"><v>45351</v>', "2024-02-29"],
  ['s="2"><v>0.256</v>', "25.6%"],
  ['s="3"><v>1234.5678</v>', "1234.5678"],
  ['s="4"><v>45355.5</v>', "2024-03-04 12:00:00"],
  ['s="5"><v>-50.25</v>', "-50.25"],
  ['s="6"><v>5011234</v>', "00501-1234"],
  ['s="7"><v>11386</v>', "1931-03-04"],
  ['s="8"><v>-0.25</v>', "-06:00:00"],
  ['s="9"><v>1.25</v>', "30:00:00"],
  ['s="10"><v>1234.5</v>', "1234.5"],
  ["><v>1234567890123456</v>", "1234567890123456"],
  ["><v>0.30000000000000004</v>", "0.3"],
  ["><v>123456789012345</v>", "123456789012345"],
  ['t="e"><v>#N/A</v>', "#N/A"],
  ['t="b"><v>1</v>', "TRUE"],
  ["><f>1+1</f><v>2</v>", "2"],
  ["><f>1+1</f><v></v>", "=1+1"],
  ['t="inlineStr"><is><t>say "hi"</t></is>', '"say ""hi"""'],
])("the cell <c %s reads as %s", async (cell, text) => {
  const book = await xlsx({ One: `<row r="1"><c r="A1" ${cell}</c></row>` });
  expect(await documentText(book)).toBe(`## Sheet: One\n${text}`);
});

test("a formula that Excel has yet to calculate is not given as its placeholder", async () => {
  const book = await xlsx({ One: '<row r="1"><c r="A1"><f>2+3</f><v>0</v></c></row>' }, '<calcPr fullCalcOnLoad="1"/>');
  expect(await documentText(book)).toBe("## Sheet: One\n=2+3");
});

test("sheets come in order, and a formatted cell far away adds nothing", async () => {
  const far = '<row r="1048576"><c r="XFD1048576" s="1"/></row>';
  const book = await xlsx({ Z: `<row r="1"><c r="B1"><v>1</v></c></row>${far}`, A: "" });
  expect(await documentText(book)).toBe("## Sheet: Z\n,1\n\n## Sheet: A");
});

test("slides come in the order of the show, with their tables and notes", async () => {
  const cell = "<a:tc><a:txBody><a:p><a:r><a:t>x</a:t></a:r></a:p></a:txBody></a:tc>";
  const deck = await pptx(shape("First"), `<a:tbl><a:tr>${cell}${cell}</a:tr></a:tbl>`, shape("Smile"));
  expect(await documentText(deck)).toBe(
    "## Slide 1\n\nFirst\n\nNotes: Smile\n\n## Slide 2\n\n| x | x |\n| --- | --- |",
  );
});

test("anything else is not a document, even a zip file that holds one", async () => {
  const holder = await zip({ "a.docx": await docx(paragraph("a")) }, "STORE");
  for (const bytes of [Buffer.alloc(0), Buffer.from("word/document.xml"), PNG, holder, compoundFile("Other")]) {
    expect(await documentText(bytes)).toBeUndefined();
  }
});

test.each([
  ["EncryptedPackage", /^is password-protected. Save/],
  ["WordDocument", /^is in Office's old .doc format. Save it as .docx$/],
  ["Workbook", /old .xls format/],
  ["PowerPoint Document", /old .ppt format/],
])("a compound file with the stream %s is refused", async (stream, message) => {
  await expect(documentText(compoundFile(stream))).rejects.toThrow(message);
});

test("a file that is cut off, altered or missing a part is called damaged", async () => {
  const whole = await docx(paragraph("100"), "STORE");
  const altered = Buffer.from(whole.toString("latin1").replace(">100<", ">900<"), "latin1");
  for (const bytes of [whole.subarray(0, -30), altered, await xlsx({ Gone: undefined }), await pptx("<a", "", "")]) {
    await expect(documentText(bytes)).rejects.toThrow(/^is a damaged Office file/);
  }
});

test("a file that expands hugely is refused, even if it understates its size", async () => {
  const bomb = await docx(" ".repeat(17 * 1024 * 1024));
  await expect(documentText(bomb)).rejects.toThrow(/^unpacks to 17 MiB, over the limit of 16 MiB/);
  bomb.writeUInt32LE(100, bomb.lastIndexOf("PK\x01\x02") + 24);
  await expect(documentText(bomb)).rejects.toThrow(/larger than it says/);
});
