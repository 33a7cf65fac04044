import { closeSync, openSync, rmSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { ConfigSet } from "../../../src/config/folder/config-set.ts";
import { MOST_ENTRIES } from "../../../src/config/folder/find.ts";
import { distinctNames } from "../../../src/config/folder/names.ts";
import { markdownAgent, save } from "../../support/agent-folder.ts";
import { agentFile, COUNT, folder, object } from "../../support/files.mjs";

const MODEL = { ref: "m", type: "ollama", id: "m" };
const namesIn = ({ configs }) => configs.map(({ name }) => name);

test("a folder gives its agents of every format, and passes over all else", () => {
  const set = new ConfigSet(
    folder({
      "z.yaml": agentFile("ours", MODEL),
      "deep/er/wide.yml": Buffer.from(
        "\uFEFFsubagent:\r\n  name: wide\r\n  description: Saved as UTF-16.\r\n",
        "utf16le",
      ),
      ".claude/agents/reviewer.md": markdownAgent("reviewer"),
      ".codex/agents/fixer.toml": 'name = "fixer"\ndescription = "Fixes."\ndeveloper_instructions = "Fix."\n',
      "README.md": "# Agents\n",
      "prompt.md": "You are a prompt.\n",
      "base.yaml": { models: [MODEL] },
      "half.yaml": "subagent:\n  canGiveUp: false\n",
      "whole.yaml": "extends: half.yaml\nsubagent: {name: whole, description: Completes it.}\n",
      "schema.yaml": object({ subagent: { type: "string" } }),
      "replies.yaml": "- text: hello\n",
      "ci.yml": "{{ not: yaml",
      "Cargo.toml": '[package]\nname = "x"\n',
      "build.js": "console.log(1);\n",
      "pdf/SKILL.md": markdownAgent("pdf"),
      "pdf/notes.md": markdownAgent("notes"),
      "node_modules/x/a.yaml": agentFile("installed", MODEL),
      ".git/a.md": markdownAgent("git"),
      ...Object.fromEntries(["a.md~", ".#a.md", "._a.md", "a.md.bak"].map((name) => [name, markdownAgent("backup")])),
    })(),
  );
  expect(namesIn(set)).toEqual(["fixer", "ours", "reviewer", "whole", "wide"]);
  expect(set.problems).toEqual([]);
});

test("a broken agent is reported, and costs no other", () => {
  const at = folder({
    "a.md": markdownAgent("a"),
    "b.yaml": "subagent:\n  name: [\n",
    "d.yaml": "subagents:\n  toolName: d\n  toolDescription: Misspelt.\n",
    "c.yaml": Buffer.from("subagent:\n  name: c\n  description: caf\u00E9\n", "latin1"),
  });
  const set = new ConfigSet(at());
  expect(namesIn(set)).toEqual(["a"]);
  expect(set.problems).toEqual([
    expect.stringContaining(at("b.yaml")),
    expect.stringContaining("Save it as UTF-8"),
    expect.stringContaining("subagents: unknown key"),
  ]);
});

test("a folder with no agent that loads is an error, which gives a broken base once", () => {
  expect(() => new ConfigSet(folder({ "README.md": "Hello." })())).toThrow("holds no agents");
  const at = folder({ "a/a.md": markdownAgent("a"), "a/b.md": markdownAgent("b"), "base.yaml": "modles: []\n" });
  expect(() => new ConfigSet(at("a"), { extends: at("base.yaml") })).toThrow(
    /^No agent in .*\n.*modles.*\nSo .*a.md, .*b.md cannot be loaded.$/,
  );
});

test("links are followed, but not in a loop, upwards or to a file that is here already", () => {
  const at = folder({ "in/a.md": markdownAgent("a"), "out/b.md": markdownAgent("b"), "c.md": markdownAgent("c") });
  for (const [target, link] of [
    ["out", "in/out"],
    ["out", "out/loop"],
    ["in", "out/back"],
    [".", "in/up"],
    ["in/a.md", "in/0.md"],
    ["nowhere", "in/dangling.md"],
  ]) {
    symlinkSync(at(target), at(link));
  }
  const set = new ConfigSet(at("in"));
  expect(set.configs.map(({ file }) => file)).toEqual([at("in/a.md"), at("in/out/b.md")]);
  expect(set.problems).toEqual([]);
});

test("a huge tree is refused", () => {
  const at = folder({ "a.md": markdownAgent("a") });
  for (let count = 0; count < MOST_ENTRIES; count++) closeSync(openSync(at(String(count)), "w"));
  expect(() => new ConfigSet(at())).toThrow("more than 20000 files and folders");
});

test.each([
  [{ "a.md": "x", "web/b.md": "x", "plugins/db/agents/c.md": "x" }, ["x", "web_x", "db_x"]],
  [{ ".claude/agents/x.md": "x", ".codex/agents/x.toml": "x" }, ["claude_x", "codex_x"]],
  [{ "x.md": "x", "x.toml": "x" }, ["x_md", "x_toml"]],
  [{ "one.md": "x", "two.md": "x" }, ["x_one", "x_two"]],
  [{ "a/x.md": "x", "b/x.md": "x", "c.md": "a_x" }, ["a_x_md", "b_x", "a_x"]],
  [{ "a.md": "x", "b.md": "x_wait", "c/c.md": "x_cancel" }, ["x", "x_wait_md", "c_x_cancel"]],
])("the clashing names in %j become %j", (files, expected) => {
  const entries = Object.entries(files).map(([file, name]) => [`/top/${file}`, name]);
  expect([...distinctNames("/top", new Map(entries)).values()]).toEqual(expected);
  expect([...distinctNames("/top", new Map(entries.toReversed())).values()]).toEqual(expected.toReversed());
});

test("names stay legal and distinct, however long or foreign the paths", () => {
  const files = ["a".repeat(80), `b${"a".repeat(80)}`, "日本", "中国"].map((name) => `/top/${name}/x.md`);
  const names = [...distinctNames("/top", new Map(files.map((file) => [file, "n".repeat(56)]))).values()];
  expect(new Set(names).size).toBe(4);
  for (const name of names) expect(name).toMatch(/^[\w-]{1,56}$/);
});

test("an agent keeps the name that it was given, for a resume, and gets its own back when the clash ends", () => {
  const at = folder({ "a/x.md": markdownAgent("x"), "b/x.md": markdownAgent("x") });
  const set = new ConfigSet(at());
  expect(set.get("a_x").loadedWith.name).toBe("a_x");
  rmSync(at("b"), { recursive: true });
  expect(set.get("x").loadedWith.name).toBeUndefined();
});

test("an edit of an agent's schema, prompt or base shows at once, and leaves other agents as they are", () => {
  const at = folder({
    "in/a.yaml": agentFile("a", MODEL, {
      subagent: { outputSchemaPath: "../a.json" },
      defaults: { systemPrompt: undefined, systemPromptPath: "a.txt" },
    }),
    "in/a.txt": "One.",
    "a.json": COUNT,
    "in/b.md": markdownAgent("b"),
    "base.yaml": { models: [MODEL] },
  });
  const set = new ConfigSet(at("in"), { extends: at("base.yaml") });
  const b = set.get("b");
  save(at("in/a.txt"), "Two.");
  expect(set.get("a").models[0].prompt.text).toBe("Two.");
  save(at("a.json"), object({ word: { type: "string" } }));
  expect(set.get("a").output.json.required).toEqual(["word"]);
  expect(set.get("b")).toBe(b);
  save(at("base.yaml"), { models: [{ ...MODEL, id: "newer" }] });
  expect(set.get("b").models[0].id).toBe("newer");
});

test.each([
  ["a.yaml", agentFile("a", MODEL), "subagent: [\n"],
  ["a.yaml", agentFile("a", MODEL), ""],
  ["a.yaml", agentFile("a", MODEL), "models: []\n"],
  ["a.md", markdownAgent("a"), "---\nname: a\ntools: Read\n"],
  ["a.md", markdownAgent("a"), ""],
])("%s keeps its last good version through a broken edit, and says so", (file, good, broken) => {
  const at = folder({ [file]: good });
  for (const path of [at(), at(file)]) {
    const set = new ConfigSet(path);
    const before = set.get("a");
    save(at(file), broken);
    expect(set.get("a")).toBe(before);
    expect(set.problemOf("a")).toMatch(/a\.(yaml|md)[^]*The last good version of a stays in use/);
    save(at(file), good);
    expect(set.get("a")).not.toBe(before);
    expect(set.problems).toEqual([]);
  }
});

test("an agent that is switched off is no longer served", () => {
  const at = folder({ "a.md": markdownAgent("a") });
  const set = new ConfigSet(at());
  save(at("a.md"), markdownAgent("a", "disable: true"));
  expect(set.get("a")).toBeUndefined();
  expect(set.problems).toEqual([]);
});

test("the .env in a folder of other products' agents does not reach the process's settings", () => {
  const files = { "a.md": markdownAgent("a"), ".env": "SETTING=1\n" };
  expect(new ConfigSet(folder(files)()).settings.env.SETTING).toBeUndefined();
  expect(new ConfigSet(folder({ ...files, "b.yaml": agentFile("b", MODEL) })()).settings.env.SETTING).toBe("1");
});

test("a new agent is found as soon as its missing prompt is made", () => {
  const at = folder({
    "in/a.md": markdownAgent("a"),
    "in/b.yaml": agentFile("b", MODEL, { defaults: { systemPrompt: undefined, systemPromptPath: "../b.txt" } }),
  });
  const set = new ConfigSet(at("in"));
  save(at("b.txt"), "You are b.");
  expect(set.get("b")?.name).toBe("b");
});

test("a link that led nowhere is followed once its folder is made", () => {
  const at = folder({ "in/a.md": markdownAgent("a") });
  symlinkSync(at("later"), at("in/later"));
  const set = new ConfigSet(at("in"));
  save(at("later/b.md"), markdownAgent("b"));
  expect(set.get("b")?.name).toBe("b");
});
