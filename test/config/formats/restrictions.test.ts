import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { needsApproval } from "../../../src/config/approve.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { isAllowed } from "../../../src/config/tool-filter.ts";
import { folder } from "../../support/files.mjs";
import { cli } from "../../support/harness.ts";

const FILES = {
  claude: ".claude/agents/a.md",
  gemini: ".gemini/agents/a.md",
  opencode: ".opencode/agents/a.md",
  copilot: ".github/agents/a.agent.md",
  codex: ".codex/agents/a.toml",
};

/** It asks for no approvals, so each one is the file's. Its servers are never started. */
const BASE = {
  models: [{ ref: "m", type: "ollama", id: "m" }],
  approve: [],
  mcpServers: { git: { command: "unused" }, team: { agent: "./other.yaml" } },
};

function load(product, keys) {
  const text = product === "codex" ? keys : `---\ndescription: Helps.\n${keys}\n---\nHelp.`;
  const at = folder({ [FILES[product]]: text, "base.yaml": BASE });
  return loadConfig(at(FILES[product]), {}, { extends: at("base.yaml") });
}

/** The tools that an agent ends up with. A question mark is for one that needs approval. */
function toolsOf(config) {
  const { access, shell, web } = config.workspace ?? {};
  const isWithin = { write: access === "write", edit: access === "write", bash: shell, fetch: web };
  const builtIns = ["read", "glob", "grep", "write", "edit", "bash", "fetch"].filter((name) => isWithin[name] ?? true);
  return [...builtIns.map((name) => `workspace.${name}`), "git.log", "git.push", "team.ask"]
    .map((full) => ({
      full,
      server: full.split(".")[0],
      name: full.split(".")[1],
      readOnly: !/write|edit|push|ask/.test(full),
    }))
    .filter((tool) => config.servers.some(({ name }) => name === tool.server) && isAllowed(config, tool))
    .map((tool) => tool.full.replace("workspace.", "") + (needsApproval(config, tool) ? "?" : ""))
    .join(" ");
}

const OTHERS = "git.log git.push team.ask";
const ALL = `read glob grep write edit bash fetch ${OTHERS}`;
const hook = (matcher) =>
  `hooks:\n  PreToolUse:\n    - matcher: "${matcher}"\n      hooks: [{type: command, command: x}]`;

test.each([
  ["claude", "", ALL],
  ["claude", "tools: *", ALL],
  ["claude", "tools: Read, LS, WebSearch", "read glob"],
  ["claude", "tools: Read Grep", "read grep"],
  ["claude", "tools: [Read, Grep", "read grep"],
  ["claude", "tools: Read # , Write", "read"],
  ["claude", "allowed-tools: Read", "read"],
  ["claude", "tools: Read, Edit\ntools: Read, Bash", "read"],
  ["claude", "tools: {Read: true}", "read"],
  ["claude", "tools:\n  allowed: [Read, Bash]\n  restricted: [Bash]", "read"],
  ["claude", "tools: Read\nForbidden tools: Write, Edit", "read"],
  ["claude", "tools: mcp__git__log, mcp__team", "git.log team.ask"],
  ["claude", "tools: mcp__git__*\ndisallowedTools: mcp__git__push", "git.log"],
  ["claude", "disallowedTools: Write\ndisallowedTools: Edit, mcp__*", "read glob grep bash fetch"],
  ["claude", "disallowedTools: Task, mcp__git", "read glob grep write edit bash fetch"],
  ["claude", "permissionMode: plan", "read glob grep bash git.log"],
  ["claude", "tools: Read, Edit\npermissionMode: dontAsk", "read edit?"],
  ["claude", "tools: Read, Bash(git log, git diff)\npermissionMode: bypassPermissions", "read bash?"],
  ["claude", "tools: Bash(*), Bash(git:*)", "bash"],
  ["claude", "tools: Bash\ndisallowedTools: Bash(rm:*)", "bash?"],
  ["claude", `tools: Read, Bash\n${hook("Bash")}`, "read bash?"],
  ["claude", `tools: Read, mcp__git\n${hook("mcp__.*__push")}`, "read git.log git.push?"],
  ["claude", `tools: Read, Edit\n${hook("^(?!Read)")}`, "read? edit?"],
  ["claude", `tools: Read\n${hook("mcp__absent__.*")}`, "read"],
  ["gemini", "tools: [read_file, replace, mcp_git_log]", "read edit git.log"],
  ["gemini", "tools: [mcp_*]", "git.log git.push"],
  ["copilot", "tools: [read, edit, git/log, execute/runTests]", "read write edit git.log"],
  ["copilot", "tools: [search/textSearch, web/githubRepo]", "grep"],
  ["copilot", "agents: []", "read glob grep write edit bash fetch git.log git.push"],
  ["opencode", "tools: {read: true}", ALL],
  ["opencode", "tools: {write: false, git_*: false}", "read glob grep bash fetch team.ask"],
  ["opencode", "tools: {'*': false, read: true, git_log: true}", "read git.log"],
  ["opencode", "permission: {'*': deny, execute: allow, list: allow, glob: deny}", ""],
  ["opencode", "permission: {edit: deny, patch: allow, task: deny}", "read glob grep bash fetch git.log git.push"],
  ["opencode", "permission: {'*': deny, bash: {'*': deny, git *: allow}}", "bash?"],
  ["opencode", "permission: {'*': deny, bash: {git *: allow, '*': deny}}", ""],
  ["opencode", "permission: {'*': deny, git_*: allow, git_push: ask}", "git.log git.push?"],
  ["opencode", "permission: ask", "read? glob? grep? write? edit? bash? fetch? git.log? git.push?"],
  ["opencode", "permissions:\n  - {action: shell, resource: rm *, effect: deny}", ALL.replace("bash", "bash?")],
  ["codex", 'name = "a"', ALL],
  ["codex", 'sandbox_mode = "read-only"', `read glob grep bash ${OTHERS}`],
  ["codex", 'sandbox_mode = "readonly"', `read glob grep bash ${OTHERS}`],
  ["codex", 'sandbox_mode = "workspace-write"', ALL.replace(" fetch", "")],
  ["codex", 'sandbox_mode = "workspace-write"\nsandbox_workspace_write.network_access = true', ALL],
  ["codex", "mcp_servers.git.enabled = false", ALL.replace("git.log git.push ", "")],
  ["codex", 'mcp_servers.git = {command = "other", enabled_tools = ["log"]}', ALL.replace("git.push ", "")],
  ["codex", 'mcp_servers.git.tools.push.approval_mode = "prompt"', ALL.replace("push", "push?")],
  ["opencode", "permission: {external_directory: deny}", ALL.replace("bash", "bash?")],
  ["opencode", "permission: {external_directory: {'*': allow, ~/notes/**: ask}}", ALL.replace("bash", "bash?")],
  ["opencode", "permission: {'*': deny, bash: allow}", "bash?"],
  ["opencode", "permission: {'*': deny, bash: allow, external_directory: allow}", "bash"],
  ["opencode", 'permission:\n  bash:\n    "rm *": deny\n  bash:\n    "git *": allow', ALL.replace("bash", "bash?")],
  ["opencode", "permission: {bash: deny, bash: allow}", ALL.replace(" bash", "")],
  ["opencode", "permission:\n  bash:\n    rm *: deny\n    rm *: allow\n  bash: allow", ALL.replace("bash", "bash?")],
  ["opencode", "x: &a deny\npermission: {bash: *a}\npermission: {bash: allow}", ALL.replace(" bash", "")],
  ["opencode", "tools: {'*': false, '*': true}", ""],
  ["claude", `tools: Read, Bash\n${hook("Bash")}${hook("WebSearch").replace("hooks:", "")}`, "read bash?"],
  ["claude", `tools: Read, Bash\n${hook("Bash").replace("  PreToolUse", "PreToolUse")}`, "read bash?"],
  [
    "claude",
    "tools: mcp__git\nmcpServers:\n  git: {command: x, disabledTools: [push]}\n  git: {command: x}",
    "git.log",
  ],
  ["claude", "tools: mcp__git\ndisallowedTools: MCP__GIT__Push", "git.log"],
  ["claude", "tools: mcp__git, mcp__team\ndisallowedTools: Team", "git.log git.push"],
  ["claude", `tools: mcp__git\n${hook("mcp__Git__push")}`, "git.log git.push?"],
  ["claude", "  Tools: uses git and grep\ntools: Read, Grep", "read grep"],
  ["claude", "\u001B[1mtools\u001B[0m: Read", "read"],
  ["claude", "workspace: {}", `read glob grep ${OTHERS}`],
  ["claude", "workspace:\naccess: read", `read glob grep ${OTHERS}`],
  ["claude", "  workspace: {access: read}", `read glob grep ${OTHERS}`],
  ["claude", "workspce: {access: read}", `read glob grep ${OTHERS}`],
  ["claude", "tools: Read, Edit\naprove: writes", "read edit?"],
  ["claude", "tools: Read, Edit\napprove: writes\napprove: []", "read edit?"],
  ["claude", "approved: true\nlimit: 5\nworkspaces: [web]\non_error: ask", ALL],
])("in the format of %s, %j gives %j", (product, keys, tools) => {
  expect(toolsOf(load(product, keys))).toBe(tools);
});

test.each([
  "tools: []",
  "tools:",
  "tools: true",
  "tools: All tools except Write, Edit",
  "tools: all (read-only)",
  "tools:\n  - {deny: x, other: 'a, Write, b'}",
  "disallowedTools: anything that writes",
  "permission: read only",
  "permission:\nedit: deny\nbash: deny",
  "permission:\n  edit: deny\nbash:\n  rm *: deny",
  "permissions:\ndeny: [Bash]",
  "tools:\n  write: false\nbash: false",
])("%j gives no tools, and says so", (keys) => {
  const config = load("claude", keys);
  expect(toolsOf(config)).toBe("");
  expect(config.imported.passedOver).toHaveLength(1);
});

test("opencode's rules that are about no tool are kept or reported", () => {
  const { approve, imported } = load(
    "opencode",
    "permission: {external_directory: ask, execute: deny, doom_loop: ask}",
  );
  expect(approve.toSorted()).toEqual(["execute_code", "workspace.bash"]);
  expect(imported.passedOver.join()).toMatch(/external_directory.*execute.*doom_loop/);
});

test.each([
  ["workspace: false", "a.md:3: workspace: must be a mapping"],
  ["workspace: read", "a.md:3: workspace: must be a mapping"],
  ["workspace:\n  access: write\n  isolaton: worktree", "a.md:5: workspace.isolaton: unknown key"],
  ["limits: 5", "a.md:3: limits: must be a mapping"],
  ["limits: {maxCostUSD: 1}", 'Did you mean "maxCostUsd"'],
  ["limits: {maxRuns: 1}\nlimits: {fanOut: 1}", '"limits" is given twice'],
  ["limits: {maxRuns: 1, maxRuns: 9}", '"limits" is given twice'],
  ["approve: true", "a.md:3: approve: must be"],
  ["inputRoots: ./in", "a.md:3: subagent.inputRoots: must be a list"],
  ["model: x\noutputSchemaPath: gone.json", "a.md:4: subagent.outputSchemaPath"],
  [`permission:${"\n  bash: ask".repeat(60)}`, "a.md: its front matter repeats keys more than 50 times"],
])("%j is a mistake", (keys, message) => {
  expect(() => load("claude", keys)).toThrow(message);
});

test.each(["limits:\nmaxCostUsd: 1", "limit: {maxCostUsd: 1}"])("the budget in %j holds", (keys) => {
  expect(load("claude", keys).limits.maxCostUsd).toBe(1);
});

test.each([
  ["tools: Read, Grep, Bash\ndisallowedTools: Read", "grep? bash?"],
  ["tools: Write, Edit, Bash\ndisallowedTools: Edit", "write? bash?"],
  ["tools: Write, Edit, Bash\ndisallowedTools: Write", "edit bash?"],
  ["tools: Edit(docs/**), Bash", "edit? bash?"],
  ["tools: WebFetch(domain:example.com), Bash", "bash? fetch?"],
])("with %j, no other tool gets round the rule", (keys, tools) => {
  expect(toolsOf(load("claude", keys))).toBe(tools);
});

test("a shell cannot write or reach the network unless another tool can", () => {
  expect(load("claude", "tools: Bash").workspace).toMatchObject({ access: "read", shell: true, web: false });
});

test("a run stops for approval before a write that its file limits to some paths", async () => {
  const at = folder({
    [FILES.claude]: "---\nname: a\ndescription: Writes: docs\ntools: Write(docs/**)\n---\nHelp.",
    "base.yaml": { models: [{ ref: "m", type: "scripted", script: "replies.yaml" }], approve: [] },
    "replies.yaml": [
      { calls: [{ name: "workspace__write", arguments: { path: "out.txt", content: "x" } }] },
      { text: "Done." },
    ],
  });
  const { stderr } = await cli(["run", "--config", FILES.claude, "--extends", "base.yaml", "Go."], { cwd: at() });
  expect(stderr).toContain("approval_required");
  expect(existsSync(at("out.txt"))).toBe(false);
});
