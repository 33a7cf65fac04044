import { expect, test } from "vitest";
import { readImported } from "../../../src/config/formats/read.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { folder } from "../../support/files.mjs";

const markdown = (keys) => `---\n${keys}\n---\nHelp with \${X}.\n`;
const DESCRIBED = markdown("name: helper\ndescription: Helps.");
const TOML = 'name = "helper"\ndescription = "Helps."\ndeveloper_instructions = """\nHelp.\n"""\n';
const read = (keys, file = "/p/.claude/agents/a.md") => readImported(file, markdown(`description: Helps.\n${keys}`));

test.each([
  [".claude/agents/deep/a.md", DESCRIBED, "Claude Code"],
  [".gemini/agents/a.md", DESCRIBED, "Gemini CLI"],
  [".opencode/agent/a.md", "Only a prompt.", "opencode"],
  [".config/opencode/agents/a.md", DESCRIBED, "opencode"],
  [".github/agents/a.md", "Only a prompt.", "Copilot"],
  ["a.agent.md", "Only a prompt.", "Copilot"],
  [".codex/agents/a.toml", 'model = "gpt-5"', "Codex"],
  ["a.toml", TOML, "Codex"],
  ["a.md", DESCRIBED, "Claude Code"],
  ["a.md", markdown("description: d\nmode: subagent"), "opencode"],
  ["a.md", markdown("description: d\ntools: [read_file]"), "Gemini CLI"],
  ["a.md", markdown("description: d\ntools: [search, edit/editFiles]"), "Copilot"],
  [".claude/agents/notes.md", "# Notes", undefined],
  [".opencode/agents/README.md", "# Our agents", undefined],
  [".claude/agents/x/SKILL.md", DESCRIBED, undefined],
  [".claude/commands/a.md", DESCRIBED, undefined],
  ["kit/commands/git/a.md", markdown("description: d\nmodel: haiku"), undefined],
  ["kit/loops/build/a.md", DESCRIBED, undefined],
  ["kit/skills/video/references/a.md", DESCRIBED, undefined],
  ["commands/agents/a.md", DESCRIBED, "Claude Code"],
  [".claude/agents/loops/a.md", DESCRIBED, "Claude Code"],
  [".github/prompts/a.prompt.md", DESCRIBED, undefined],
  [".gemini/agents/_draft.md", DESCRIBED, undefined],
  ["docs/a.md", markdown("title: T\ndescription: d"), undefined],
  [".opencode/agents/a.md", markdown("description: d\ndisable: true"), undefined],
  [".codex/config.toml", TOML, undefined],
  ["Cargo.toml", "[package", undefined],
  ["agent.yaml", "models: []", undefined],
])("%s with %j is an agent of %s", (file, text, product) => {
  expect(readImported(`/p/${file}`, text)?.product).toBe(product);
});

test("a Windows path tells the product", () => {
  expect(readImported("C:\\p\\.opencode\\agents\\review\\sql.md", "Help.")).toMatchObject({ name: "review-sql" });
});

test.each([
  ["notes.md", "# Notes", 'starts with a "name" and a "description"'],
  ["SKILL.md", DESCRIBED, "it is a skill, a command or a page"],
  ["off.md", markdown("description: d\ndisable: true"), "is turned off"],
  ["other.toml", "a = 1", 'has "name" and "developer_instructions"'],
  [".claude/agents/open.md", "---\nname: a\ndescription: d\ntools: Read\nHelp.", "its settings cannot be read"],
  [".opencode/agents/bare.md", "permission:\n  edit: deny\n\nHelp.", "its settings cannot be read"],
  [".claude/agents/long.md", markdown(`description: ${"x".repeat(100_001)}`), "100,000 characters"],
  [".claude/agents/latin.md", Buffer.from(markdown("description: café"), "latin1"), "Save it as UTF-8"],
  [".codex/agents/broken.toml", `${TOML}model = gpt`, "line 6"],
  [".gemini/agents/far.md", markdown("name: a\ndescription: d\nkind: remote"), "remote"],
])("naming %s is an error that says why", (file, text, message) => {
  expect(() => loadConfig(folder({ [file]: text })(file), {})).toThrow(
    expect.objectContaining({ code: "invalid_config", message: expect.stringContaining(message) }),
  );
});

test.each([
  ["name: C# / .NET Expert", "C-NET-Expert"],
  ["name: Révision 🚀", "Revision"],
  ["name: 代码 QA", "a"],
  ["name: 4.1", "4-1"],
  ["name: [x]", "a"],
  [`name: ${"long ".repeat(20)}`, `${"long-".repeat(11)}l`],
])("%j names the tool %s", (keys, name) => {
  expect(read(keys).name).toBe(name);
});

test("a description's \\n is a line break, but not in a Windows path", () => {
  expect(read("description: One:\\nin C:\\new").description).toBe("One:\nin C:\\new");
});

test.each([
  ["model: inherit", { models: [] }],
  ["model: [GPT-5, Claude Sonnet 4.5]", { models: ["GPT-5", "Claude Sonnet 4.5"] }],
  [
    "effort: High\ntemperature: '0.2'\ntop_p: 0.9",
    { generation: { thinkingBudget: "high", temperature: 0.2, topP: 0.9 } },
  ],
  ["max_turns: 9\nsteps: 4", { maxTurns: 4 }],
  ["timeout_mins: 2", { timeoutMs: 120_000 }],
  ["skills: one, two", { skills: ["one", "two"] }],
  ["isolation: worktree", { workspace: { isolation: "worktree" } }],
])("%j is read", (keys, expected) => {
  expect(read(keys)).toMatchObject({ ...expected, prompt: "Help with ${X}.", passedOver: [] });
});

test.each([
  "version: 2.1.0",
  "memory: user",
  "temperature: hot",
  "maxTurns: many",
  "model: {a: 1}",
  "models: [gpt, claude]",
  "extends: base-agent",
  "defaults: {files: 3}",
  "outputSchema: a table",
])("%j is passed over with one sentence", (keys) => {
  expect(read(keys)).toMatchObject({ own: {}, passedOver: [expect.any(String)] });
  expect(read(keys).own).toEqual({});
});

test("our own keys work in both formats", () => {
  const own = {
    subagent: { outputSchema: { type: "object" } },
    limits: { maxCostUsd: 1 },
    approve: "writes",
    defaults: { codeMode: { enabled: true } },
  };
  const keys = "outputSchema: {type: object}\nlimits: {maxCostUsd: 1}\napprove: writes\ncodeMode: true";
  const toml = 'outputSchema.type = "object"\nlimits.maxCostUsd = 1\napprove = "writes"\ncodeMode.enabled = true';
  expect(read(keys).own).toEqual(own);
  expect(readImported("/p/a.toml", TOML + toml).own).toEqual(own);
});

function serversOf(file, text, env = {}) {
  const at = folder({ [file]: text });
  const { servers, imported } = loadConfig(at(file), env);
  return {
    at,
    servers: servers.filter(({ kind }) => kind !== "workspace"),
    passedOver: imported.passedOver.join("\n"),
  };
}

test("a server starts in the file's project, and one that cannot be used costs nothing else", () => {
  const keys =
    "description: d\nmcpServers:\n  - db: {command: ./db.sh, args: [80]}\n  - slack\n  - live: {url: 'ws://x'}";
  const { at, servers, passedOver } = serversOf(".claude/agents/a.md", markdown(keys));
  expect(servers).toMatchObject([{ name: "db", command: at("db.sh"), args: ["80"], cwd: at() }]);
  expect(passedOver).toContain('"slack" only from a base');
  expect(passedOver).toContain('"live" is left out');
});

test.each(["${{ secrets.COPILOT_MCP_X }}", "$COPILOT_MCP_X", "COPILOT_MCP_X"])(
  "Copilot's %s is a variable",
  (value) => {
    const keys = `mcp-servers:\n  db:\n    type: local\n    command: db\n    tools: ["*"]\n    env:\n      X: ${value}`;
    expect(serversOf("a.agent.md", markdown(keys), { COPILOT_MCP_X: "set" }).servers[0].env.X).toBe("set");
  },
);

test("Gemini CLI's own spellings of a server's keys are read", () => {
  const keys =
    "description: d\ntools: [read_file]\nmcp_servers:\n  db: {http_url: 'http://127.0.0.1:1', include_tools: [get]}";
  expect(serversOf(".gemini/agents/a.md", markdown(keys)).servers).toMatchObject([
    { kind: "http", enabledTools: ["get"] },
  ]);
});
