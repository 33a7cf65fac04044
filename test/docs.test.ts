import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { buildProgram } from "../src/cli/program.ts";
import { loadConfig } from "../src/config/load.ts";
import { loadScript } from "../src/config/sections/script.ts";
import { folder, project } from "./support/files.mjs";
import { CLI } from "./support/harness.ts";

const read = (page) => readFileSync(project(page), "utf8");
const PAGES = ["README.md", "prompts/SKILL.md", ...readdirSync(project("docs")).map((name) => `docs/${name}`)];
const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w+)(?: title=(\S+))?\n([^]*?)^```/gm)].map(([, language, title, text]) => ({
    language,
    title,
    text,
  }));

/** A folder in which `agent` is a command and `agent-tree` a package. */
function workspace() {
  const at = folder();
  for (const [target, link] of [
    [CLI, "bin/agent"],
    [project(), "node_modules/agent-tree"],
  ]) {
    mkdirSync(dirname(at(link)));
    symlinkSync(target, at(link));
  }
  const env = {
    ...process.env,
    AGENT_HOME: at("home"),
    PATH: [at("bin"), dirname(process.execPath), process.env.PATH].join(delimiter),
  };
  return { at, run: (line) => spawnSync(line, { shell: true, cwd: at(), env, encoding: "utf8" }) };
}

function commandOf(words) {
  let command = buildProgram();
  for (const word of words) command = command.commands.find((each) => each.name() === word) ?? command;
  return command;
}

describe.each(PAGES)("%s", (page) => {
  test("its examples work", () => {
    const { at, run } = workspace();
    const blocks = blocksOf(page);
    for (const { language, title, text } of blocks) {
      if (title) writeFileSync(at(title), text);
      for (const [, line, output] of language === "console" ? text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm) : []) {
        const { stdout, stderr } = run(line);
        const pattern = output
          .trim()
          .split("…")
          .map((part) => part.replace(/[^\w\s]/g, "\\$&"))
          .join("[^]*");
        expect(stdout || stderr, line).toMatch(new RegExp(pattern));
      }
      for (const [, line] of language === "sh" ? text.matchAll(/^(?:\w+=\S+ )?agent (.*?)(?: -- .*| +#.*)?$/gm) : []) {
        const { commands, options } = commandOf(line.split(" "));
        expect(
          [
            commands.length,
            ...(line.match(/(?<= )--[\w-]+/g) ?? []).filter((flag) => !options.some(({ long }) => long === flag)),
          ],
          line,
        ).toEqual([0]);
      }
    }
    for (const { title } of blocks.filter(({ language }) => language === "yaml")) {
      expect(
        title.includes("replies") ? loadScript(at(title)).length > 0 : loadConfig(at(title), {}).warnings.length === 0,
      ).toBe(true);
    }
  });

  test("its links lead somewhere", () => {
    const leadsSomewhere = (link) => {
      const [file, anchor] = link.split("#");
      const target = file ? join(dirname(page), file) : page;
      const anchors = () =>
        [...read(target).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
          heading
            .toLowerCase()
            .replace(/[^\w -]/g, "")
            .replaceAll(" ", "-"),
        );
      return existsSync(project(target)) && (!anchor || anchors().includes(anchor));
    };
    expect(
      [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)]
        .map(([, link]) => link)
        .filter((link) => !leadsSomewhere(link)),
    ).toEqual([]);
  });
});

test("the config reference has every key", () => {
  const keys = new Set();
  JSON.parse(read("schemas/agent.schema.json"), (name, value) =>
    name === "properties" ? Object.keys(value).map((key) => keys.add(key)) && value : value,
  );
  expect([...keys].filter((key) => !read("docs/config.md").includes(`\`${key}\``))).toEqual([]);
});

test("the command reference has every command and flag", () => {
  const leaves = (command, name) =>
    command.commands.length > 0
      ? command.commands.flatMap((each) => leaves(each, `${name} ${each.name()}`))
      : [[name, command]];
  const missing = leaves(buildProgram(), "agent").flatMap(([name, { options }]) => {
    const row =
      read("docs/cli.md")
        .split("\n")
        .find((line) => line.startsWith(`| \`${name}`)) ?? "";
    return [name, ...options.map(({ long }) => long)]
      .filter((word) => word !== "--config" && !row.includes(word))
      .map((word) => `${name}: ${word}`);
  });
  expect(missing).toEqual([]);
});
