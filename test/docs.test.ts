import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { buildProgram } from "../src/cli/program.ts";
import { loadConfig } from "../src/config/load.ts";
import { loadScript } from "../src/config/sections/script.ts";
import { folder, project } from "./support/files.mjs";
import { CLI } from "./support/harness.ts";

const read = (page) => readFileSync(project(page), "utf8");
const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w*)(?: title=(\S+))?\n([^]*?)^```/gm)].map(([, language, title, text]) => ({
    language,
    title,
    text,
  }));

/** The commands of a `console` block, each with the output that follows it. */
const transcriptOf = ({ language, text }) =>
  language === "console"
    ? [...text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, line, output]) => ({ line, output }))
    : [];

/** The arguments of each `agent` command in an `sh` block. */
const commandsOf = ({ language, text }) =>
  language === "sh" ? [...text.matchAll(/^(?:\w+=\S+ )?agent (.*?)(?: -- .*| +#.*)?$/gm)].map(([, line]) => line) : [];

const PAGES = ["README.md", "prompts/SKILL.md", ...readdirSync(project("docs")).map((name) => `docs/${name}`)].map(
  (page) => {
    const blocks = blocksOf(page);
    return {
      page,
      blocks,
      consoles: blocks.filter(({ language }) => language === "console"),
      configs: blocks.filter(({ language }) => language === "yaml"),
      commands: blocks.flatMap(commandsOf),
      links: [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)].map(([, link]) => link),
    };
  },
);
const pagesWith = (kind) => PAGES.filter((each) => each[kind].length > 0).map((each) => [each.page, each]);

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

// The tests below are made from what the patterns above find, so a pattern that found nothing would test nothing.
test.each(["consoles", "configs", "commands", "links"])("%s are found in the pages", (kind) => {
  expect(pagesWith(kind)).not.toEqual([]);
});

test("every code fence belongs to a block that was found", () => {
  for (const { page, blocks } of PAGES) {
    expect(read(page).match(/^\s*```/gm) ?? [], page).toHaveLength(2 * blocks.length);
  }
});

test.each(pagesWith("consoles"))("%s: its commands print what it shows", (_page, { blocks, consoles }) => {
  for (const block of consoles) expect(transcriptOf(block), block.text).not.toEqual([]);
  const { at, run } = workspace();
  for (const block of blocks) {
    if (block.title) mkdirSync(dirname(at(block.title)), { recursive: true });
    if (block.title) writeFileSync(at(block.title), block.text);
    for (const { line, output } of transcriptOf(block)) {
      const { stdout, stderr } = run(line);
      const pattern = output
        .trim()
        .split("…")
        .map((part) => part.replace(/[^\w\s]/g, "\\$&"))
        .join("[^]*");
      expect(stdout || stderr, line).toMatch(new RegExp(pattern));
    }
  }
});

test.each(pagesWith("configs"))("%s: its YAML files load", (_page, { blocks, configs }) => {
  const at = folder(Object.fromEntries(blocks.filter(({ title }) => title).map(({ title, text }) => [title, text])));
  for (const { title, text } of configs) {
    expect(title, `the title of this block:\n${text}`).toBeDefined();
    writeFileSync(at(title), text);
    if (title.includes("replies")) expect(loadScript(at(title)), title).not.toEqual([]);
    else expect(loadConfig(at(title), {}).warnings, title).toEqual([]);
  }
});

test.each(pagesWith("commands"))("%s: its commands and flags exist", (_page, { commands }) => {
  for (const line of commands) {
    const { commands: subcommands, options } = commandOf(line.split(" "));
    expect(
      subcommands.map((each) => each.name()),
      `the subcommands still to choose from in "${line}"`,
    ).toEqual([]);
    const flags = options.map(({ long }) => long);
    for (const flag of line.match(/(?<= )--[\w-]+/g) ?? []) expect(flags, line).toContain(flag);
  }
});

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(pagesWith("links"))("%s: its links lead somewhere", (page, { links }) => {
  const leadsSomewhere = (link) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(page), file) : page;
    return existsSync(project(target)) && (!anchor || anchorsOf(target).includes(anchor));
  };
  expect(links.filter((link) => !leadsSomewhere(link))).toEqual([]);
});

test("the config reference has every key", () => {
  const keys = new Set();
  JSON.parse(read("schemas/agent.schema.json"), (name, value) =>
    name === "properties" ? Object.keys(value).map((key) => keys.add(key)) && value : value,
  );
  expect(keys).toContain("mcpServers");
  expect([...keys].filter((key) => !read("docs/config.md").includes(`\`${key}\``))).toEqual([]);
});

test("the command reference has every command and flag", () => {
  const leaves = (command, name) =>
    command.commands.length > 0
      ? command.commands.flatMap((each) => leaves(each, `${name} ${each.name()}`))
      : [[name, command]];
  const commands = leaves(buildProgram(), "agent");
  expect(commands.map(([name]) => name)).toContain("agent mcp serve");
  const missing = commands.flatMap(([name, { options }]) => {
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
