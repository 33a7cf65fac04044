import { homedir } from "node:os";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import * as z from "zod/v4";
import { loadConfig } from "../../src/config/load.ts";
import { agentFile } from "../../src/config/shape/agent.ts";
import { configFile, folder, project } from "../support/files.mjs";

const MODEL = "models: [{ref: m, id: x, type: anthropic}]\n";

function mistakes(text, files) {
  const file = configFile(text, files);
  try {
    loadConfig(file, {});
  } catch (error) {
    expect(error.code).toBe("invalid_config");
    return error.message.replaceAll(file, "F").split("\n");
  }
  return [];
}

test("every mistake is reported at once, with its line, key and fix", () => {
  const text = `subagent:
  toolName: has space
  toolDescription: d
  outputSchemaPath: missing.json
models:
  - ref: a
    type: antropic
    id: x
  - ref: b
    type: openai
defaults:
  model: c
  timeout: soon
  codeMode: {enabled: true, permissions: {raed: [.]}}
limits: {fanout: 4, maxTurns: 0}
mcpServers:
  s: {args: [x]}
`;
  expect(mistakes(text)).toEqual([
    'F:2: subagent.toolName: must be 1 to 56 letters, digits, _ or -, not "has space".',
    expect.stringMatching(/^F:4: subagent.outputSchemaPath: .*missing.json does not exist/),
    'F:7: models[0].type: "antropic" is not known. Did you mean "anthropic"?',
    'F:9: models[1]: a model of type openai needs "id".',
    expect.stringMatching(/^F:12: defaults.model: no model has the ref "c"/),
    expect.stringMatching(/^F:13: defaults.timeout: must be a duration such as 90s/),
    'F:14: defaults.codeMode.permissions.raed: unknown key. Did you mean "read"?',
    expect.stringMatching(/^F:15: limits.maxTurns: must be at least 1/),
    'F:15: limits.fanout: unknown key. Did you mean "fanOut"?',
    expect.stringMatching(/^F:17: mcpServers.s: needs exactly one of command, url/),
  ]);
});

test.each([
  ["a:\n\tb: 1", /F:2: .*Indent with spaces/],
  ["limits: {}\nlimits: {}", /F:2: "limits" is given twice/],
  ['mcpServers: {a: {command: "C:\\Users\\me"}}', /single quotes/],
  ["models: [{ref: m, id: x, type: openai, temperature: 1}]", /belongs under defaults.generationParams/],
  ["limits: {maxCost: 1}", /Did you mean "maxCostUsd"/],
  ["mcpServers: {a: {command: node ./x.mjs}}", /Put the rest under "args"/],
  [
    "subagent: {name: a, description: b, outputSchema: {properties: {x: {type: [string, null]}}}}",
    /properties\/x\/type: put quotes around "null"/,
  ],
  ["- a", /must be a mapping, not a list/],
  ['version: "2.0"', /version that this release reads/],
  ["models: [{id: x, type: openai}]", /models\[0\].ref: is required/],
  ["subagent: {toolName: a, toolDescription: b, outputSchema: {type: strin}}", /not a valid JSON Schema/],
  ["defaults: {systemPrompt: 'Use ${THING}'}", /THING is not set.*\$\$\{THING\}/],
  [Buffer.from("# caf\xE9\n", "latin1"), /not UTF-8 or UTF-16 text \(see line 1\)/],
])("a faulty file is explained: %s", (text, message) => {
  expect(mistakes(text)[0]).toMatch(message);
});

test("a key pasted in place of its variable's name is not echoed", () => {
  const [message] = mistakes("models: [{ref: m, id: x, type: openai, api_key_env: sk-live-1234567890}]");
  expect(message).toMatch(/must be the name of a variable/);
  expect(message).not.toContain("sk-live");
});

test("variables expand after parsing, and .env fills in only what the environment lacks", () => {
  const file = configFile(
    `${MODEL}limits: {fanOut: "\${N:-3}"}\nmcpServers: {s: {command: x, args: ["\${A}", "\${B}", "\${C}", "$\${A}", 1.10, true]}}`,
    { ".env": "A=file\nB=file\nexport C='file'" },
  );
  const config = loadConfig(file, { A: "x: [y", C: "${C}" });
  expect(config.servers[0].args).toEqual(["x: [y", "file", "file", "${A}", "1.10", "true"]);
  expect(config.limits.fanOut).toBe(3);
});

test("an unset variable in a server's entry spoils only that server", () => {
  const { servers } = loadConfig(configFile('mcpServers: {a: {url: "${URL}"}, b: {command: x}}'), {});
  expect(servers.map(({ unusable }) => unusable)).toEqual([expect.stringContaining("URL is not set"), undefined]);
});

test("a model's overrides merge generation by field and replace code mode whole", () => {
  const { models } = loadConfig(
    configFile({
      models: [{ ref: "m", id: "x", type: "openai", generationDefaults: { topP: 0.5 }, codeMode: { enabled: true } }],
      defaults: { timeout: "1m30s", generationParams: { topP: 1, temperature: 0 }, codeMode: { maxTimeout: 5 } },
    }),
  );
  expect(models[0]).toMatchObject({
    timeoutMs: 90_000,
    generation: { topP: 0.5, temperature: 0 },
    codeMode: { enabled: true, maxTimeout: 300 },
  });
});

test("paths start at the file, and ~ is the home folder", () => {
  const at = folder({ "a/agent.yaml": "subagent: {name: n, description: d, inputRoots: [../src, ~/x]}" });
  expect(loadConfig(at("a/agent.yaml"))).toMatchObject({
    name: "n",
    description: "d",
    inputRoots: [at("src"), join(homedir(), "x")],
  });
});

test("our own command keeps the keys; any other server does not get them", () => {
  const at = folder({
    "agent.yaml": `${MODEL}mcpServers: {own: {command: agent, args: [mcp, serve, --config=./c.yaml]}, other: {command: agent, args: [x]}}`,
  });
  const env = { ANTHROPIC_API_KEY: "key-12345678", COPY: "key-12345678", AGENT_API_KEYS: "k", KEEP: "1" };
  const [own, other] = loadConfig(at("agent.yaml"), env).servers;
  expect(own).toMatchObject({
    command: process.execPath,
    args: [project(".config/bin.mjs"), "mcp", "serve", "--config", at("c.yaml")],
    env,
  });
  expect(other.command).toBe("agent");
  expect(other.env).toEqual({ KEEP: "1" });
});

test("a CPE file loads, with a warning for each key that means nothing here", () => {
  const text = `version: 1.0
models: [{ref: m, id: x, type: anthropic, auth_method: oauth, patchRequest: {}, generationDefaults: {n: 1, thinkingBudget: "8000"}}]
defaults: {systemPromptPath: p.md, noStream: true, compaction: {}, conversationStoragePath: x, codeMode: {enabled: true, localModulePaths: [], largeOutputCharLimit: 1}}
mcpServers: {s: {command: x, type: stdio, timeout: 60, toolFilter: all}}`;
  const { warnings, models } = loadConfig(configFile(text, { "p.md": "Today is {{ .CurrentDate }}" }));
  expect(warnings).toHaveLength(11);
  expect(models[0].prompt.text).toBe("Today is {{ .CurrentDate }}");
});

const utf16 = (text) => Buffer.from(text, "utf16le");

describe.each([
  ["a BOM", (text) => `\uFEFF${text}`],
  ["CRLF", (text) => text.replaceAll("\n", "\r\n")],
  ["UTF-16LE", (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`)],
  ["UTF-16BE", (text) => utf16(`\uFEFF${text}`).swap16()],
  ["UTF-16 and no BOM", utf16],
])("saved with %s", (_name, save) => {
  test("config, schema, prompt and .env read like the clean files", () => {
    const file = configFile(
      save(
        `${MODEL}defaults:\n  systemPromptPath: p.md\nsubagent:\n  toolName: a\n  toolDescription: \${D}\n  outputSchemaPath: s.json\n`,
      ),
      {
        "p.md": save("Zoë\nline\n"),
        "s.json": save('{\n\t"title": "é"\n}\n'),
        ".env": save("D=naïve\nE=1\n"),
      },
    );
    const config = loadConfig(file, {});
    expect(config.description).toBe("naïve");
    expect(config.models[0].prompt.text).toBe("Zoë\nline\n");
    expect(config.output.json).toEqual({ title: "é" });
  });
});

test("the editor schema is the loader's own (update it with `npm test -- -u`)", async () => {
  const schema = z.toJSONSchema(agentFile, { io: "input" });
  await expect(`${JSON.stringify({ ...schema, patternProperties: { "^x-": {} } }, null, 2)}\n`).toMatchFileSnapshot(
    project("schemas/agent.schema.json"),
  );
});

test("a schema's unknown keywords, which check nothing, give warnings", () => {
  const { warnings } = loadConfig(
    configFile(
      "subagent: {name: a, description: b, outputSchema: {severity: string, items: {propertes: {}}, x-ok: 1}}",
    ),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/severity is not.*under "properties"/),
    expect.stringMatching(/items\/propertes.*Did you mean "properties"/),
  ]);
});
