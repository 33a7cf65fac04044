import assert from "node:assert/strict";
import { execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { project } from "../support/files.mjs";

export const CLI = project(JSON.parse(readFileSync(project("package.json"), "utf8")).bin.agent);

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
    for (const at of round % 2 ? [...measures.keys()].toReversed() : measures.keys()) {
      samples[at].push(await measures[at]());
    }
  }
  return samples.map(median);
}

export const figure = (value) => Number(value.toPrecision(3)).toLocaleString("en-US");
export const range = (length) => Array.from({ length }, (_, at) => at);

/** The model's id has a published price, so that looking it up is part of what is measured. */
export async function fastModel() {
  const child = fork(project("test/bench/fast-model.mjs"));
  const url = `http://127.0.0.1:${(await once(child, "message"))[0]}/v1`;
  return { url, entry: { ref: "m", id: "gpt-4o", type: "openai", base_url: url }, close: () => child.disconnect() };
}

export const residentMb = (pid) =>
  Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)], { encoding: "utf8" })) / 1024;

/** Reports `ours` as a multiple of `other`, against the most that it may be. */
export const ratio = (report, what, [ours, other], unit, most) =>
  report(
    what,
    `${(ours / other).toFixed(2)} × (${figure(ours)} against ${figure(other)} ${unit})`,
    `at most ${most} ×`,
    ours / other <= most,
  );
