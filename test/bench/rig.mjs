import assert from "node:assert/strict";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { project } from "../support/files.mjs";

export const CLI = project("dist/cli.js");

/** An MCP client on a Node script's stdio. A call that fails stops the benchmark. */
export async function connect(args, env = {}) {
  const transport = new StdioClientTransport({
    command: process.execPath,
    args,
    env: { AGENT_HOME: process.env.AGENT_HOME, ...env },
  });
  const client = new Client({ name: "bench", version: "1" });
  await client.connect(transport);
  async function call(name, callArgs) {
    const result = await client.callTool({ name, arguments: callArgs }, { timeout: 600_000 });
    assert(!result.isError, result.content[0]?.text);
    return result;
  }
  return { client, call, pid: transport.pid, close: () => client.close() };
}

export const serve = (config, env) => connect([CLI, "mcp", "serve", "--config", config], env);
export const gateway = (config, env) => connect([CLI, "mcp", "gateway", "--config", config], env);

export async function time(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** The median of each measure, taken in alternating rounds so that the machine's moods fall on all alike. */
export async function alternate(rounds, ...measures) {
  const samples = measures.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const at of round % 2 ? [...measures.keys()].toReversed() : measures.keys())
      samples[at].push(await measures[at]());
  }
  return samples.map(median);
}

export const figure = (value) => Number(value.toPrecision(3)).toLocaleString("en-US");
export const range = (length) => Array.from({ length }, (_, at) => at);
