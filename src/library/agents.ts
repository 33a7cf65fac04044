import { randomUUID } from "node:crypto";
import type { Agent as Loaded } from "../agent/agent.ts";
import { runAgent as run } from "../agent/run-agent.ts";
import { AbortScope } from "../base/abort.ts";
import type { Message } from "../base/dialog.ts";
import { AgentError } from "../base/errors.ts";
import { withBigInts } from "../base/exact-json.ts";
import { resolvePath } from "../base/paths.ts";
import { redactValue } from "../base/secrets.ts";
import { loadConfig } from "../config/load.ts";
import { readTypeAndId, withNewModel } from "../config/sections/model-choice.ts";
import { chooseModel } from "../config/sections/models.ts";
import type { Outcome, Task } from "../journal/events.ts";
import { toStoredEvent } from "../journal/stored-event.ts";
import { classify } from "../models/errors.ts";
import { describeFailure } from "../models/fallback.ts";
import { countTokens as count } from "../models/generate.ts";
import { isPublic } from "../run/events.ts";
import { openAgent } from "../runners/open-agent.ts";
import { fromThisProcess } from "../runners/origin.ts";
import { askingThrough } from "./approvals.ts";
import { fromFunctions } from "./functions.ts";
import type { Agent, LoadOptions, RunOptions } from "./types.ts";

const loaded = new WeakMap<Agent, Loaded>();
/** A conversation's name is unique within one loaded agent. */
const clients = new WeakMap<Agent, string>();

/** Reads an agent's file. Rejects with an `invalid_config` error that lists every mistake. No server starts yet. */
export async function loadAgent(file: string, { env, extends: base, model }: LoadOptions = {}): Promise<Agent> {
  const agent = openAgent(loadConfig(file, env, { extends: base, model }));
  const handle = { name: agent.config.name, warnings: agent.config.warnings, close: () => agent.close() };
  loaded.set(handle, agent);
  clients.set(handle, randomUUID());
  return handle;
}

/** Runs an agent. A failed run resolves too, with `ok: false` and what it spent. */
export async function runAgent<Output = unknown>(
  agent: Agent,
  task: Task,
  options: RunOptions = {},
): Promise<Outcome<Output>> {
  const { signal, model, onEvent, onApproval, workspace, tools = [] } = options;
  const opened = onModel(agentOf(agent), model);
  const outcome = await run(opened, task, {
    ...fromThisProcess(opened.config),
    signal,
    model,
    workspace: workspace && resolvePath(process.cwd(), workspace),
    ask: onApproval && askingThrough(onApproval),
    client: clients.get(agent),
    tools: fromFunctions(tools),
    onEvent: onEvent && ((event) => isPublic(event) && onEvent(toStoredEvent(event))),
  });
  return withBigInts(outcome) as Outcome<Output>;
}

/** Counts a dialog's input tokens. The count is the provider's where it offers one, and otherwise an estimate. */
export async function countTokens(
  agent: Agent,
  { system = "", messages }: { system?: string; messages: Message[] },
  options: Pick<RunOptions, "model" | "signal"> = {},
): Promise<{ tokens: number; exact: boolean }> {
  const model = chooseModel(onModel(agentOf(agent), options.model).config, options.model);
  using stop = new AbortScope(options.signal).after(model.timeoutMs, () => new Error("it took too long"));
  try {
    return await count({ model, ...redactValue({ system, messages }), tools: [], signal: stop.signal });
  } catch (cause) {
    throw new AgentError(
      options.signal?.aborted ? "cancelled" : "model_error",
      describeFailure(model, classify(cause)),
      { cause },
    );
  }
}

/** The agent with a model that its file does not list. A name that is not `TYPE/ID` is left for the run to judge. */
function onModel(agent: Loaded, name: string | undefined): Loaded {
  const { config } = agent;
  const named = name === undefined || config.models.some(({ ref }) => ref === name) ? undefined : readTypeAndId(name);
  return named
    ? agent.with({ ...withNewModel(config, named), loadedWith: { ...config.loadedWith, model: name } })
    : agent;
}

function agentOf(handle: Agent): Loaded {
  const agent = loaded.get(handle);
  if (!agent) throw new AgentError("invalid_config", "the agent must be the awaited result of loadAgent.");
  return agent;
}
