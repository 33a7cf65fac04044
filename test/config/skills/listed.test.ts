import { mkdirSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { configFile, folder } from "../../support/files.mjs";
import { skillFile, skillsIn } from "../../support/skills.ts";

const loadWith = (files, skills = ["skills"]) => loadConfig(configFile({ skills }, files), {});
const namesOf = ({ skills }) => skills.map(({ name }) => name);

test("a path is one skill, its SKILL.md, or a folder that is searched to any depth", () => {
  const files = {
    ...skillsIn("skills", "b", "a"),
    ...skillsIn("skills/.curated/deep", "c"),
    ...skillsIn("skills/a/examples", "inside-a-skill"),
    ...skillsIn("skills/node_modules", "foreign"),
    ...skillsIn("other", "d", "e", "f", "b"),
  };
  const config = loadWith(files, ["skills", "other/d", "other/e/SKILL.md", "skills/a", "other/b"]);
  expect(namesOf(config)).toEqual(["a", "b", "c", "d", "e"]);
  expect(config.warnings).toEqual([]);
});

test("a path that is missing, or is some other file, is a mistake", () => {
  expect(() => loadWith({}, ["skils"])).toThrow(/skills.*skils does not exist/);
  expect(() => loadWith({ "a.md": "x" }, ["a.md"])).toThrow("a.md is not a skill");
  expect(loadWith({ "skills/a.md": "x" }).warnings).toEqual([expect.stringContaining("holds no skills")]);
});

const GOOD = "---\nname: pdf\ndescription: Für PDFs: all of them\n---\nBody\n";

test.each([
  ["a BOM and CRLF", `\uFEFF${GOOD.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\uFEFF${GOOD}`, "utf16le")],
  ["a folded description and no name", "---\ndescription: >\n  Für PDFs:\n  all of them\n---\nBody"],
  ["when_to_use", '---\ndescription: "Für PDFs:"\nwhen_to_use: all of them\n---\nBody'],
  ["no front matter", "# PDF\n\nFür PDFs:\nall of them\n\nBody"],
])("a SKILL.md with %s is read", (_name, content) => {
  const { skills } = loadWith({ "skills/pdf/SKILL.md": content });
  expect(skills).toMatchObject([{ name: "pdf", description: "Für PDFs: all of them" }]);
});

test.each([
  ["is empty", "", "neither a description nor instructions"],
  ["is in a code page", Buffer.from(GOOD, "latin1"), "Save it as UTF-8"],
  ["is huge", skillFile("big", "x".repeat(2 ** 20)), "over the limit of 1 MiB"],
  ["has front matter with no end", "---\nname: x\ndescription: y\nBody", "never ends"],
  ["has another's name", skillFile("a", "Another text."), 'is named "a", as'],
  ["forbids tools", skillFile("x", "Body", "disallowed-tools: Bash\n"), "restricts tools with disallowed-tools"],
  ["repeats its hooks", skillFile("x", "Body", "hooks: {PreToolUse: [{}]}\nhooks: {Stop: []}\n"), "a PreToolUse hook"],
  ["guards a tool", skillFile("x", "Body", "hooks:\n  PreToolUse: [{matcher: Bash}]\n"), "a PreToolUse hook"],
])("a skill that %s is left out with the reason, and costs no other", (_name, content, reason) => {
  const config = loadWith({ ...skillsIn("skills", "a", "z"), "skills/m/SKILL.md": content });
  expect(namesOf(config)).toEqual(["a", "z"]);
  expect(config.warnings).toEqual([expect.stringContaining(reason)]);
});

test("a skill that only a person may start is left out, with a warning only if it is listed itself", () => {
  const files = { "skills/deploy/SKILL.md": skillFile("deploy", "Go.", "disable-model-invocation: true\n") };
  expect(loadWith(files)).toMatchObject({ skills: [], warnings: [] });
  expect(loadWith(files, ["skills/deploy"]).warnings).toEqual([expect.stringContaining("only a person")]);
});

test("a linked folder or SKILL.md is followed, but not to another kind of file, upwards or nowhere", () => {
  const at = folder({ "agent.yaml": { skills: ["skills"] }, ...skillsIn("store", "a", "b", "c"), "notes.md": "Mine." });
  for (const name of ["b", "stolen"]) mkdirSync(at("skills", name), { recursive: true });
  symlinkSync(at("store/a"), at("skills/a"));
  symlinkSync(at("store/b/SKILL.md"), at("skills/b/SKILL.md"));
  symlinkSync(at("notes.md"), at("skills/stolen/SKILL.md"));
  symlinkSync(at(), at("skills/up"));
  symlinkSync(at("gone"), at("skills/gone"));
  const config = loadConfig(at("agent.yaml"), {});
  expect(config.skills.map((skill) => skill.folder)).toEqual([at("store/a"), at("store/b")]);
  expect(config.warnings.join("\n")).toMatch(/gone is a link that leads nowhere[^]*a file outside its folder/);
});

test("an agent gets 500 skills, and is told of the rest", () => {
  const config = loadWith(skillsIn("skills", ...Array.from({ length: 503 }, (_, n) => `s${n}`)));
  expect(config.skills).toHaveLength(500);
  expect(config.warnings).toEqual([expect.stringContaining("goes without 3")]);
});
