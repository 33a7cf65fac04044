import { Agent } from "../agent/agent.ts";
import { runAgent as run } from "../agent/run-agent.ts";
import { AgentError } from "../base/errors.ts";
import { loadConfig } from "../config/load.ts";
import type { Outcome, Task } from "../runs/events.ts";
import { fromFunctions } from "./functions.ts";
import type { Agent as Handle, RunOptions } from "./types.ts";

const loaded = new WeakMap<Handle, Agent>();

/** Reads an agent's file. Rejects with an `invalid_config` error that lists every mistake. No server starts yet. */
export async function loadAgent(
  file: string,
  options: { env?: Record<string, string | undefined> } = {},
): Promise<Handle> {
  const agent = new Agent(loadConfig(file, options.env));
  const handle = { name: agent.config.name, warnings: agent.config.warnings, close: () => agent.close() };
  loaded.set(handle, agent);
  return handle;
}

/** Runs an agent. A failed run resolves too, with `ok: false` and what it spent. */
export async function runAgent<Output = unknown>(
  agent: Handle,
  task: Task,
  options: RunOptions = {},
): Promise<Outcome<Output>> {
  const { signal, model, onEvent, tools = [] } = options;
  return (await run(behind(agent), task, { signal, model, onEvent, tools: fromFunctions(tools) })) as Outcome<Output>;
}

function behind(handle: Handle): Agent {
  const agent = loaded.get(handle);
  if (!agent) throw new AgentError("invalid_config", "the agent must be the awaited result of loadAgent.");
  return agent;
}
