import { once } from "node:events";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const project = (...parts) => join(fileURLToPath(new URL("../..", import.meta.url)), ...parts);

/** Writes files into a new folder, objects as JSON. Returns a function that gives a path in it. */
export function folder(files = {}) {
  const root = mkdtempSync(join(process.env.TEST_ROOT ?? tmpdir(), "f "));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(
      join(root, name),
      typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content, null, 2),
    );
  }
  return (...parts) => join(root, ...parts);
}

export const configFile = (config, files = {}) => folder({ "agent.yaml": config, ...files })("agent.yaml");

export const object = (properties) => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});
export const COUNT = object({ count: { type: "integer" } });

/** An agent's file, for the given model entry. */
export const agentFile = (name, model, { output, code, subagent, defaults, ...rest } = {}) => ({
  subagent: {
    toolName: name,
    toolDescription: `The ${name} agent.`,
    ...(output && { outputSchema: output }),
    ...subagent,
  },
  models: [model].flat(),
  defaults: { systemPrompt: `You are ${name}.`, ...(code && { codeMode: { enabled: true, ...code } }), ...defaults },
  ...rest,
});

export const ownProcess = (file) => ({ command: "agent", args: ["mcp", "serve", "--config", file] });

export const fixtureServer = (name, ...args) => ({
  command: process.execPath,
  args: [project("test/support/servers", `${name}.mjs`), ...args],
});

export const npmServer = (name, ...args) => ({
  command: process.execPath,
  args: [project("node_modules/@modelcontextprotocol", name, "dist/index.js"), ...args],
});

export const PNG = Buffer.from(
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==",
  "base64",
);

/** A small seeded generator of numbers in [0, 1). */
export function seeded(seed) {
  let state = seed;
  const random = () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
  return Object.assign(random, { pick: (list) => list[Math.floor(random() * list.length)] });
}

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((closed) => probe.close(closed));
  return port;
}
