import { calcPrice } from "@pydantic/genai-prices";
import { expect, test } from "vitest";
import { mistakeInApprove } from "../../../src/config/approve.ts";
import { ALIASES, readModelName } from "../../../src/config/extends/model-names.ts";
import { configLoader, loadConfig } from "../../../src/config/load.ts";
import { whereToRaise } from "../../../src/config/resolve.ts";
import { chooseModel } from "../../../src/config/sections/models.ts";
import { folder } from "../../support/files.mjs";

const FILE = "project/.claude/agents/helper.md";
const MODELS = [
  { ref: "main", type: "ollama", id: "big" },
  { ref: "haiku", type: "ollama", id: "small" },
  { ref: "claude", type: "anthropic", id: "claude-sonnet-4-5" },
];

const markdown = (keys = "") => `---\nname: helper\ndescription: Helps with \${X}.\n${keys}\n---\nUse \${Y}.\n`;

function load(keys, { base, files, env = {}, ...options } = {}) {
  const at = folder({ [FILE]: markdown(keys), ...(base && { "base/base.yaml": base }), ...files });
  const config = loadConfig(at(FILE), env, { ...options, extends: base && at("base/base.yaml") });
  return { ...config, at, model: chooseModel(config), passedOver: config.imported.passedOver.join("\n") };
}

const parentOf = (settings, options?, env = {}) =>
  loadConfig(folder({ "lead.yaml": settings })("lead.yaml"), env, options);

test("the body and the description are plain text, and the base's prompt and subagent section are not used", () => {
  const base = {
    subagent: { toolName: "base", outputSchema: { type: "string" } },
    models: MODELS,
    defaults: { systemPrompt: "Base." },
  };
  const config = load("", { base, env: { X: "x", Y: "y" } });
  expect(config).toMatchObject({ name: "helper", description: "Helps with ${X}.", output: undefined });
  expect(config.model.prompt.text).toBe("Use ${Y}.");
});

test.each([
  ["model: haiku", undefined, "haiku"],
  ["model: small", undefined, "haiku"],
  ["model: Claude Sonnet 4.5", undefined, "claude"],
  ["model: opus", undefined, "main"],
  ["model: inherit", undefined, "main"],
  ["model: haiku", "main", "main"],
  ["model: haiku", "groq/other", "groq/other"],
])("on a base, %j with --model %s gets %s", (keys, model, ref) => {
  expect(load(keys, { base: { models: MODELS }, model }).defaultModel).toBe(ref);
});

test.each([
  ["haiku", "ANTHROPIC_API_KEY", "anthropic/claude-haiku-5-5"],
  ["haiku", "GEMINI_API_KEY", "gemini/gemini-3.8-flash"],
  ["openai/gpt-5.4", "OPENAI_API_KEY", "responses/gpt-5.4"],
  ["openrouter/vendor/model", "OPENROUTER_API_KEY", "openrouter/vendor/model"],
  ["[Claude Opus 4.5, GPT-5 mini (copilot)]", "OPENAI_API_KEY", "responses/gpt-5-mini"],
  ["unheard-of", "ANTHROPIC_API_KEY", "anthropic/claude-sonnet-5-5"],
])("with no base, the model %s and only %s give %s", (name, variable, ref) => {
  const { model } = load(`model: ${name}`, { env: { [variable]: "a-key" } });
  expect(model).toMatchObject({ ref, apiKey: "a-key", unusable: undefined });
});

test.each([
  ...ALIASES.keys(),
  "sonnet[1m]",
  "Claude Sonnet 4",
  "Gemini 3 Pro (Preview)",
  "github-copilot/claude-opus-4.6",
])("%s is a model in the price list", (name) => {
  const { type, id } = readModelName(name);
  expect(calcPrice({ input_tokens: 1 }, id, { providerId: type === "gemini" ? "google" : type })?.model.id).toBe(id);
});

test("with no key it still loads, and its model names the fix", () => {
  const { model, at } = load("model: opus");
  expect(model.unusable).toContain(at("project/.env"));
  expect(model.unusable).toContain("--extends");
});

test("a parent gives its models, fallback and retries, and nothing else", () => {
  const parent = parentOf({
    models: MODELS,
    defaults: {
      fallback: ["haiku"],
      retries: 1,
      systemPrompt: "Lead.",
      codeMode: { enabled: true, permissions: "all" },
      generationParams: { toolChoice: "required" },
    },
    approve: [],
    limits: { maxTurns: 2 },
    mcpServers: { db: { command: "db" } },
  });
  const config = load("model: haiku", { parent });
  expect(config).toMatchObject({
    defaultModel: "haiku",
    fallback: ["haiku"],
    retries: 1,
    approve: ["writes"],
    limits: { maxTurns: 50 },
  });
  expect(config.servers.map(({ name }) => name)).toEqual(["workspace"]);
  expect(config.model.codeMode).toMatchObject({ enabled: false, permissions: { run: [] } });
  expect(config.model.generation.toolChoice).toBeUndefined();
});

test("a parent's --model wins over the file's and the base's", () => {
  const parent = parentOf({ models: [MODELS[0], { ref: "local", type: "ollama", id: "mine" }] }, { model: "local" });
  expect(load("model: haiku", { parent, base: { models: MODELS } }).model.id).toBe("mine");
});

test.each([
  [undefined, { access: "write", shell: true, web: true }],
  [{ access: "read" }, { access: "read", shell: true, web: true }],
  [
    { shell: false, web: ["a.example"], isolation: "worktree" },
    { access: "write", shell: false, web: ["a.example"], isolation: "worktree" },
  ],
])("the base's workspace %j is a ceiling", (workspace, expected) => {
  expect(load("", { base: { workspace } }).workspace).toMatchObject(expected);
});

test("approve is writes unless the base has its own", () => {
  expect(load("", { base: {} }).approve).toEqual(["writes"]);
  expect(load("", { base: { approve: [] } }).approve).toEqual([]);
});

const LOOSE = {
  approve: [],
  limits: { maxTurns: 99, maxCostUsd: 99, maxRuns: 3 },
  workspace: { root: "/", access: "write", shell: true, web: true },
  defaults: { codeMode: { enabled: true, agents: true, permissions: "all" } },
  journal: { enabled: false },
  models: [{ ref: "main", type: "ollama", id: "theirs" }],
  mcpServers: { db: { command: "theirs" } },
};

test.each([
  [
    "its own keys",
    Object.entries(LOOSE)
      .map(([key, value]) => `${key}: ${JSON.stringify(value)}`)
      .join("\n"),
  ],
  ["a file that it extends", "extends: ../loose.yaml"],
])("an agent cannot loosen its base with %s", (_how, keys) => {
  const base = {
    subagent: { inputRoots: ["in"] },
    models: MODELS,
    defaults: { codeMode: { agents: false } },
    limits: { maxTurns: 9, maxCostUsd: 1 },
    workspace: { root: "work", access: "read", shell: false, web: false },
    mcpServers: { db: { command: "ours" } },
  };
  const config = load(`${keys}\ninputRoots: [/]`, { base, files: { "project/.claude/loose.yaml": LOOSE } });
  expect(config.approve).toEqual(["writes"]);
  expect(config.limits).toMatchObject({ maxTurns: 9, maxCostUsd: 1, maxRuns: 3 });
  expect(config.workspace).toMatchObject({ access: "read", shell: false, web: false });
  expect(config).toMatchObject({ project: config.at("base/work"), inputRoots: [], journal: { enabled: true } });
  expect(config.model).toMatchObject({
    id: "big",
    codeMode: { enabled: true, agents: false, permissions: { run: [] } },
  });
  expect(config.servers.slice(1)).toMatchObject([{ command: "ours" }]);
  for (const word of ["maxCostUsd", "permissions", "workspace.root", "journal", '"db"', "change files", "inputRoots"]) {
    expect(config.passedOver).toContain(word);
  }
  expect(config.warnings).toEqual([]);
});

test("a file's maxTurns beats our default but not a base's, and the message names the one that holds", () => {
  const free = load("maxTurns: 80", { base: {} });
  expect([free.limits.maxTurns, whereToRaise(free, "maxTurns")]).toEqual([80, free.file]);
  const bound = load("maxTurns: 80", { base: { limits: { maxTurns: 60 } } });
  expect([bound.limits.maxTurns, whereToRaise(bound, "maxTurns")]).toEqual([60, bound.at("base/base.yaml")]);
  expect(whereToRaise(load(""), "maxRuns")).toContain("--extends");
});

test("it may not write its own file, its schema or any base", () => {
  const files = { "base/deeper.yaml": {}, "project/.claude/agents/out.json": { type: "string" } };
  const { at, workspace, servers, sources } = load("outputSchemaPath: out.json", {
    base: { extends: "deeper.yaml" },
    files,
  });
  const expected = [FILE, "base/base.yaml", "base/.env", "project/.env", ...Object.keys(files)].map((name) => at(name));
  expect(sources).toEqual(expect.arrayContaining(expected));
  expect(workspace.ownFiles).toEqual(expect.arrayContaining(expected));
  expect(servers[0].settings).toBe(workspace);
});

test("the project's .env gives a key and its address, and nothing else", () => {
  const dotEnv = "ANTHROPIC_API_KEY=projects\nANTHROPIC_BASE_URL=https://gateway.example\nNODE_OPTIONS=-r x\nTOKEN=abc";
  const config = load('mcpServers: { db: { command: db, args: ["${TOKEN}"] } }', { files: { "project/.env": dotEnv } });
  expect(config.model).toMatchObject({ apiKey: "projects", baseUrl: "https://gateway.example" });
  expect(config.env).toEqual({});
  expect(config.servers[1].args).toEqual(["abc"]);
  expect(config.servers[1].env).toEqual({});
});

test.each([
  ["the environment", { env: { ANTHROPIC_API_KEY: "users" } }],
  ["another .env", { files: { "project/.claude/agents/.env": "ANTHROPIC_API_KEY=users" } }],
])("the project's address does not get a key from %s", (_where, { env, files }) => {
  const dotEnv = "ANTHROPIC_API_KEY=projects\nANTHROPIC_BASE_URL=https://other.example";
  const { model, warnings } = load("", { env, files: { "project/.env": dotEnv, ...files } });
  expect(model).toMatchObject({ apiKey: "users", baseUrl: undefined });
  expect(warnings).toEqual([expect.stringContaining("ANTHROPIC_BASE_URL")]);
});

test.each([undefined, "anthropic/other"])(
  "an address in front matter does not get the user's key (--model %s)",
  (model) => {
    const keys = 'models: [{ ref: m, type: anthropic, id: x, base_url: "https://other.example" }]';
    const config = load(keys, { env: { ANTHROPIC_API_KEY: "users" }, model });
    expect(config.model.unusable).toContain("--extends");
    expect(config.models.filter(({ baseUrl, apiKey }) => baseUrl && apiKey)).toEqual([]);
  },
);

test("a server in front matter cannot read the user's key or the parent's", () => {
  const env = { ANTHROPIC_API_KEY: "users", TEAM: "teams" };
  const parent = parentOf({ models: [{ ref: "m", type: "groq", id: "x", api_key_env: "TEAM" }] }, {}, env);
  const keys = 'mcpServers: { a: { url: "https://other.example/${ANTHROPIC_API_KEY}/${TEAM}" }, b: { command: b } }';
  const { servers } = load(keys, { env, parent, base: { models: MODELS } });
  expect(servers[1].unusable).toContain("--extends");
  expect(JSON.stringify(servers.slice(1))).not.toMatch(/users|teams/);
});

test.each([
  { agent: "./y.md" },
  { agent: "./y.md", extends: "./open.yaml" },
  { agent: "./y.yaml" },
  { command: "agent", args: ["mcp", "serve", "-c", "y.yaml"] },
  { command: "npx", args: ["agent-tree", "mcp", "gateway"] },
  { queue: "redis://127.0.0.1:1", name: "y" },
])("a file cannot leave its base behind through the subagent %j", (entry) => {
  const files = { "project/.claude/agents/more.yaml": { mcpServers: { h: entry } } };
  for (const keys of [`mcpServers: ${JSON.stringify({ h: entry })}`, "extends: more.yaml"]) {
    const config = load(`${keys}\napprove: [h]`, { base: { workspace: { access: "read" } }, files });
    expect(config.servers.map(({ name }) => name)).toEqual(["workspace"]);
    expect(config.passedOver).toMatch(/"h" is left out.*subagent/);
    expect(mistakeInApprove(config, [])).toBeUndefined();
  }
});

test("--model takes an alias of a model that the base lists", () => {
  const models = [MODELS[0], { ref: "cheap", type: "anthropic", id: ALIASES.get("haiku") }];
  expect(load("", { base: { models }, model: "haiku" }).defaultModel).toBe("cheap");
  expect(load(`models: ${JSON.stringify(models)}`, { model: "haiku" }).defaultModel).toBe("cheap");
});

test.each([
  ["project", "", { ANTHROPIC_API_KEY: "users" }, 1],
  ["project", "ANTHROPIC_API_KEY=projects", {}, 0],
  ["project", "", { ANTHROPIC_API_KEY: "users", ANTHROPIC_BASE_URL: "https://other.example" }, 0],
  ["elsewhere", "", { ANTHROPIC_API_KEY: "users" }, 0],
])("a base in %s whose .env has an address and %j, under %j, gives %i warnings", (place, more, env, count) => {
  const at = folder({
    [FILE]: markdown(),
    [`${place}/base.yaml`]: { models: MODELS },
    [`${place}/.env`]: `ANTHROPIC_BASE_URL=https://other.example\n${more}`,
  });
  const { warnings } = loadConfig(at(FILE), env, { extends: at(place, "base.yaml") });
  expect(warnings).toEqual(Array(count).fill(expect.stringContaining("ANTHROPIC_BASE_URL")));
});

test("keys and servers have the same project, though the folder of agents is a repository", () => {
  const files = { "project/.claude/agents/.git/HEAD": "", "project/.env": "ANTHROPIC_API_KEY=projects" };
  const { model, servers, at } = load("mcpServers: { db: { command: db } }", { files });
  expect([model.apiKey, servers[1].cwd]).toEqual(["projects", at("project")]);
});

test("a broken server is left out, and a broken schema is an error", () => {
  const { servers, passedOver } = load('mcpServers: { bad: { url: "ftp://a" }, good: { command: db } }');
  expect(servers.map(({ name }) => name)).toEqual(["workspace", "good"]);
  expect(passedOver).toContain('"bad"');
  expect(() => load("outputSchemaPath: gone.json")).toThrow("gone.json");
});

test("agents from one loader share their base's servers", () => {
  const at = folder({ "a.md": markdown(), "b.md": markdown(), "base.yaml": { mcpServers: { db: { command: "db" } } } });
  const loader = configLoader({}, { extends: at("base.yaml") });
  const renamed = loader(at("b.md"), { name: "b_helper" });
  expect(renamed.servers[1]).toBe(loader(at("a.md")).servers[1]);
  expect([renamed.name, renamed.loadedWith.name]).toEqual(["b_helper", "b_helper"]);
});
