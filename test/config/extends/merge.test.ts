import { expect, test } from "vitest";
import { toJson } from "../../../src/base/exact-json.ts";
import { editServers } from "../../../src/config/edit.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { subagentFileOf } from "../../../src/config/sections/workspace.ts";
import { folder } from "../../support/files.mjs";

const MODELS = [
  { ref: "main", type: "anthropic", id: "big", api_key_env: "TEAM_KEY", base_url: "https://gateway.example" },
  { ref: "cheap", type: "ollama", id: "small" },
];

/** Loads `own/agent.yaml`, which extends `shared/base.yaml`. */
function pair(base, own, files = {}, env = {}) {
  const agent =
    typeof own === "string" ? `extends: ../shared/base.yaml\n${own}` : { extends: "../shared/base.yaml", ...own };
  const at = folder({ "shared/base.yaml": base, "own/agent.yaml": agent, ...files });
  return { at, load: (options?) => loadConfig(at("own/agent.yaml"), env, options) };
}

test("mappings merge by key, models by ref, and other lists are replaced", () => {
  const config = pair(
    { models: MODELS, limits: { maxTurns: 9, maxRuns: 7 }, approve: ["a", "b"] },
    {
      models: [
        { ref: "new", type: "ollama", id: "n" },
        { ref: "cheap", id: "tiny" },
      ],
      limits: { maxTurns: 90 },
      approve: ["c"],
    },
  ).load();
  expect(config.models.map(({ ref, type, id }) => `${ref} ${type} ${id}`)).toEqual([
    "main anthropic big",
    "cheap ollama tiny",
    "new ollama n",
  ]);
  expect(config.limits).toMatchObject({ maxTurns: 90, maxRuns: 7 });
  expect(config.approve).toEqual(["c"]);
});

test("null removes a key, and an empty section leaves the base's alone", () => {
  const config = pair(
    { limits: { maxCostUsd: 1 }, workspace: {}, mcpServers: { a: { command: "a" }, b: { command: "b" } } },
    "limits:\n  # maxCostUsd: 5\nworkspace: ~\nmcpServers: { a: null, never: null }",
  ).load();
  expect(config.limits.maxCostUsd).toBe(1);
  expect(config.servers.map(({ name }) => name)).toEqual(["b"]);
});

test("each path starts beside the file that wrote it", () => {
  const { at, load } = pair(
    {
      subagent: { toolName: "t", toolDescription: "d", inputRoots: ["in"], outputSchema: { $ref: "out.json" } },
      models: [{ ref: "s", type: "scripted", script: "replies.yaml" }],
      defaults: { systemPromptPath: "prompt.md", codeMode: { permissions: { read: ["r"] } } },
      workspace: { root: "root" },
      mcpServers: {
        kept: { command: "./run", args: ["x"], sandbox: { write: ["w"] } },
        moved: { command: "./run", args: ["x"] },
        team: { agent: "team" },
      },
    },
    {
      subagent: { inputSchemaPath: "in.json" },
      models: [
        { ref: "first", type: "ollama", id: "x" },
        { ref: "s", max_output: 5 },
      ],
      defaults: { codeMode: { permissions: { write: ["w"] } } },
      workspace: { shell: true },
      mcpServers: { kept: { timeout: 5 }, moved: { args: ["y"] }, team: { extends: "team.yaml" } },
    },
    {
      "shared/out.json": { type: "string" },
      "own/in.json": { type: "number" },
      "shared/replies.yaml": "- text: hi",
      "shared/prompt.md": "Shared.",
    },
  );
  const config = load();
  expect(config.inputRoots).toEqual([at("shared/in")]);
  expect(config.project).toBe(at("shared/root"));
  expect(config.models[0]).toMatchObject({ prompt: { text: "Shared." }, script: [{ text: "hi" }] });
  expect(config.codeMode.permissions).toMatchObject({ read: [at("shared/r")], write: [at("own/w")] });
  expect(config.servers.slice(1)).toMatchObject([
    { command: at("shared/run"), cwd: at("shared"), sandbox: { write: [at("shared/w")] } },
    { command: at("shared/run"), cwd: at("own") },
    { file: at("shared/team"), options: { extends: at("own/team.yaml") } },
  ]);
  const sources = [
    "own/agent.yaml",
    "own/.env",
    "own/in.json",
    "shared/base.yaml",
    "shared/.env",
    "shared/out.json",
    "shared/replies.yaml",
    "shared/prompt.md",
  ].map((name) => at(name));
  expect(config.sources.toSorted()).toEqual(sources.toSorted());
  expect(config.workspace.ownFiles).toEqual(expect.arrayContaining([...sources, at("own/team.yaml")]));
});

test("of two alternatives, the later file's wins", () => {
  const config = pair(
    {
      subagent: { toolName: "old", description: "Old.", outputSchemaPath: "gone.json" },
      models: MODELS,
      defaults: { systemPromptPath: "gone.md" },
      mcpServers: {
        a: { type: "stdio", command: "a", args: ["x"], timeout: 3 },
        b: { command: "b", enabledTools: ["x"] },
      },
    },
    {
      subagent: { name: "new", toolDescription: "New.", outputSchema: { type: "string" } },
      defaults: { systemPrompt: "Mine." },
      mcpServers: { a: { url: "https://a.example" }, b: { disabledTools: ["y"] } },
    },
  ).load();
  expect(config).toMatchObject({ name: "new", description: "New." });
  expect(config.models[0].prompt.text).toBe("Mine.");
  expect(config.servers).toMatchObject([
    { kind: "http", timeoutMs: 3000 },
    { enabledTools: undefined, disabledTools: ["y"] },
  ]);
});

test("a model that changes its provider loses the first one's key and address", () => {
  const [model] = pair(
    { models: MODELS },
    { models: [{ ref: "main", type: "groq", id: "x" }] },
    {},
    { TEAM_KEY: "k" },
  ).load().models;
  expect(model).toMatchObject({ keyVariable: "GROQ_API_KEY", baseUrl: "https://api.groq.com/openai/v1" });
});

test("an inline schema is replaced whole, and keeps its nulls and exact numbers", () => {
  const config = pair(
    "subagent:\n  name: t\n  description: d\n  outputSchema: { type: object, required: [a] }\n  inputSchema: { const: 9007199254740993 }",
    "subagent:\n  outputSchema: { anyOf: [{ const: 9007199254740995 }], default: null }",
  ).load();
  expect(toJson(config.output.json)).toBe('{"anyOf":[{"const":9007199254740995}],"default":null}');
  expect(toJson(config.input.json)).toBe('{"const":9007199254740993}');
});

test("a mistake is reported at the file and line that holds it", () => {
  const { at, load } = pair(
    "models:\n  - { ref: a, type: ollama, id: a }\n  - ref: b\n    type: ollama\n    id: b\n    max_output: -1\nlimits:\n  fanout: 2\n  maxRuns: ${UNSET}",
    "limits: { maxRuns: 3 }\nmodels:\n  - ref: b\n    toolCalling: txt",
  );
  expect(load).toThrow(`${at("own/agent.yaml")}:5: models[0].toolCalling:`);
  expect(load).toThrow(`${at("shared/base.yaml")}:6: models[1].max_output:`);
  expect(load).toThrow(`${at("shared/base.yaml")}:8: limits.fanout: unknown key`);
  expect(load).not.toThrow("UNSET");
});

test("a ref that the later file gives twice is still a mistake", () => {
  expect(pair({ models: MODELS }, { models: [MODELS[1], MODELS[1]] }).load).toThrow('two models have the ref "cheap"');
});

test.each([
  ["extends: ../own/agent.yaml", /base\.yaml:1: extends: .* circle: .*agent\.yaml > .*base\.yaml > .*agent\.yaml/],
  ["\nextends: gone.yaml", /base\.yaml:2: extends: .*gone\.yaml does not exist/],
  ["extends: [a, b]", "must be the path of one file"],
  ["extends: .", "is a folder"],
  ["extends: ${NOWHERE}", "NOWHERE is not set"],
  ["extends: other.md", "Only a YAML or JSON file can be extended"],
  ["- a list", "must hold a mapping"],
])("a base that says %j is refused", (base, message) => {
  expect(pair(base, {}, { "shared/other.md": "---\nname: a\ndescription: b\n---\nHi." }).load).toThrow(message);
});

test("--extends is beneath the whole chain, and a later file's .env comes first", () => {
  const { at, load } = pair(
    { limits: { maxRuns: 2, maxDepth: 2 } },
    { limits: { maxDepth: 3 } },
    {
      "flag/base.yaml": { limits: { fanOut: 1, maxRuns: 1, maxDepth: 1 } },
      "flag/.env": "A=flag\nB=flag\nC=flag",
      "own/.env": "B=own\nC=own",
    },
    { C: "outer" },
  );
  const config = load({ extends: at("flag/base.yaml") });
  expect(config.limits).toMatchObject({ fanOut: 1, maxRuns: 2, maxDepth: 3 });
  expect(config.env).toEqual({ A: "flag", B: "own", C: "outer" });
});

test("the flags of an own server's entry say how its file is loaded", () => {
  const args = ["mcp", "serve", "--extends=b.yaml", "-m", "cheap", "-c", "child.yaml"];
  const { at, load } = pair({ mcpServers: { child: { command: "agent", args } } }, {});
  expect(subagentFileOf(load().servers[0])).toMatchObject({
    file: at("shared/child.yaml"),
    options: { extends: at("shared/b.yaml"), model: "cheap" },
  });
});

test("a misspelt ref is matched against the base's", () => {
  expect(pair({ models: MODELS }, { models: [{ ref: "Cheap", id: "x" }] }).load).toThrow(
    /^[^\n]*no base has a model "Cheap"\. Did you mean "cheap"\?$/,
  );
});

test("a host's settings never replace approve", () => {
  const at = folder({
    "base.yaml": { approve: "writes" },
    "mcp.json": { mcpServers: { db: { command: "db" } } },
    "a.md": "---\nname: a\ndescription: b\n---\nHi.",
  });
  expect(loadConfig(at("mcp.json"), {}, { extends: at("base.yaml") }).approve).toEqual(["writes"]);
  expect(loadConfig(at("a.md"), {}, { extends: at("mcp.json") }).approve).toEqual(["writes"]);
});

test("importing a server's approvals keeps the base's", () => {
  const { at, load } = pair({ approve: "writes" }, "");
  editServers(at("own/agent.yaml"), { db: { command: "db" } }, ["db.read"]);
  expect(load().approve).toEqual(["writes", "db.read"]);
});
