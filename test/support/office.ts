import JSZip from "jszip";

const SCHEMAS = "http://schemas.openxmlformats.org";
const R = `${SCHEMAS}/officeDocument/2006/relationships`;

export function zip(files, compression = "DEFLATE") {
  const archive = new JSZip();
  for (const [name, content] of Object.entries(files)) archive.file(name, content);
  return archive.generateAsync({ type: "nodebuffer", compression });
}

const relations = (...list) =>
  `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${list
    .map(([type, target], at) => `<Relationship Id="r${at}" Type="${R}/${type}" Target="${target}"/>`)
    .join("")}</Relationships>`;

export const docx = (body, compression) =>
  zip(
    {
      "word/document.xml": `<w:document xmlns:w="${SCHEMAS}/wordprocessingml/2006/main"><w:body>${body}</w:body></w:document>`,
    },
    compression,
  );

export const paragraph = (text) => `<w:p><w:r><w:t>${text}</w:t></w:r></w:p>`;

const CUSTOM_FORMATS = ["#,##0;[Red]#,##0", "00000-0000", "dd.mm.yy", "[h]:mm", "mm:ss.0", "0.00 USD"];

/**
 * A cell's style, `s`, is 1 for a date, 2 for a percentage, 3 for an amount and 4 for a Japanese date. The custom formats
 * follow, from 5.
 */
export function xlsx(sheets, settings = "") {
  const names = Object.keys(sheets);
  const main = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
  const type = (part, kind) =>
    `<Override PartName="/xl/${part}.xml" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${kind}+xml"/>`;
  const list = names.map((name, at) => `<sheet name="${name}" sheetId="${at + 1}" r:id="r${at}"/>`).join("");
  const styles = [0, 14, 10, 4, 31, ...CUSTOM_FORMATS.map((_, at) => 164 + at)]
    .map((id) => `<xf numFmtId="${id}"/>`)
    .join("");
  const formats = CUSTOM_FORMATS.map((code, at) => `<numFmt numFmtId="${164 + at}" formatCode="${code}"/>`).join("");
  return zip({
    "[Content_Types].xml": `<Types xmlns="${SCHEMAS}/package/2006/content-types">${type("workbook", "sheet.main")}${type("styles", "styles")}</Types>`,
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${R}"><sheets>${list}</sheets>${settings}</workbook>`,
    "xl/_rels/workbook.xml.rels": relations(...names.map((_, at) => ["worksheet", `worksheets/sheet${at}.xml`])),
    "xl/styles.xml": `<styleSheet ${main}><numFmts>${formats}</numFmts><cellXfs>${styles}</cellXfs></styleSheet>`,
    ...Object.fromEntries(
      names
        .map((name, at) => [`xl/worksheets/sheet${at}.xml`, sheets[name]])
        .filter(([, rows]) => rows !== undefined)
        .map(([part, rows]) => [part, `<worksheet ${main}><sheetData>${rows}</sheetData></worksheet>`]),
    ),
  });
}

export const shape = (text) => `<p:sp><p:txBody><a:p><a:r><a:t>${text}</a:t></a:r></a:p></p:txBody></p:sp>`;

/** Two slides, whose parts are named against the order of the show. The first has notes. */
export function pptx(first, second, notes) {
  const spaces = `xmlns:p="${SCHEMAS}/presentationml/2006/main" xmlns:a="${SCHEMAS}/drawingml/2006/main" xmlns:r="${R}"`;
  const slide = (shapes) => `<p:sld ${spaces}><p:cSld><p:spTree>${shapes}</p:spTree></p:cSld></p:sld>`;
  return zip({
    "ppt/presentation.xml": `<p:presentation ${spaces}><p:sldIdLst><p:sldId id="9" r:id="r1"/><p:sldId id="8" r:id="r0"/></p:sldIdLst></p:presentation>`,
    "ppt/_rels/presentation.xml.rels": relations(["slide", "slides/slide1.xml"], ["slide", "/ppt/slides/slide2.xml"]),
    "ppt/slides/slide1.xml": slide(second),
    "ppt/slides/slide2.xml": slide(first),
    "ppt/slides/_rels/slide2.xml.rels": relations(["notesSlide", "../notesSlides/notesSlide1.xml"]),
    "ppt/notesSlides/notesSlide1.xml": slide(notes),
  });
}
