import type { Agent } from "../../agent/agent.ts";
import { runAgent } from "../../agent/run-agent.ts";
import { AbortScope } from "../../base/abort.ts";
import { type Message, textOf, textPart } from "../../base/dialog.ts";
import { toJson } from "../../base/exact-json.ts";
import { type JsonObject, listOr } from "../../base/json.ts";
import type { ChainFailure } from "../../models/fallback.ts";
import type { AgentSet } from "../../runners/agent-set.ts";
import { fromToolCall } from "../../runners/origin.ts";
import { badRequest, type Exchange } from "../http/exchange.ts";
import { traceparentIn } from "../service.ts";
import type { Step } from "./proxy-run.ts";
import { toHttpError } from "./proxy-state.ts";
import type { Dialog } from "./requests.ts";

/** Why an agent cannot stand in for a model, if it cannot. */
function whyNoModel({ config: { name, workflow, input } }: Agent): string | undefined {
  const advice = "Call it as a tool, through /mcp or /exec.";
  if (workflow) return `${name} is a workflow, which runs a script and holds no dialog. ${advice}`;
  return input && `${name} needs the argument "data", which a dialog cannot give. ${advice}`;
}

/** The agents of a set as models: a request gives one a dialog, and it answers with its own prompt and tools. */
export class AgentModels {
  readonly #set: AgentSet;
  readonly #closing = new AbortScope();
  readonly #running = new Set<Promise<unknown>>();

  constructor(set: AgentSet) {
    this.#set = set;
  }

  names(): string[] {
    this.#set.refresh();
    return this.#set.agents.filter((agent) => !whyNoModel(agent)).map(({ config }) => config.name);
  }

  /** The agent that a request names as its model, if it names one. Throws if the agent cannot answer it. */
  agentFor({ model, tools }: JsonObject): Agent | undefined {
    const agent = typeof model === "string" ? this.#set.get(model) : undefined;
    if (!agent) return undefined;
    const problem = whyNoModel(agent);
    if (problem) throw badRequest(problem);
    if (listOr(tools).length > 0) {
      throw badRequest(`${model} is an agent, which uses its own tools. Leave out "tools".`);
    }
    return agent;
  }

  async answer(agent: Agent, { system, messages }: Dialog, { incoming, takeSlot, audit }: Exchange): Promise<Step> {
    takeSlot();
    using stop = new AbortScope(incoming.signal, this.#closing.signal);
    let modelFailure: Omit<ChainFailure, "message"> | undefined;
    const prompt = textOf(messages.at(-1)?.parts ?? []).trim() || "(no text)";
    const running = runAgent(
      agent,
      { prompt },
      {
        ...fromToolCall(agent.config, traceparentIn(incoming.meta)),
        owner: incoming.owner,
        signal: stop.signal,
        messages: withInstructions(messages, system),
        onEvent: (event) => event.type === "model_gave_up" && (modelFailure = event),
      },
    );
    this.#running.add(running);
    const outcome = await running;
    this.#running.delete(running);
    Object.assign(audit, { run: outcome.id, model: agent.config.name });
    if (!outcome.ok) throw toHttpError(outcome.error, modelFailure);
    const text = agent.config.output ? toJson(outcome.output) : String(outcome.output);
    return { text, calls: [], usage: outcome.usage, cutOff: false, outcome };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(this.#running);
    await this.#set.close();
  }
}

/** The system prompt is the agent's own, so a client's goes before its first message. */
function withInstructions(messages: Message[], system: string): Message[] {
  const first = messages.findIndex(({ role }) => role === "user");
  return messages.map((message, at) =>
    system && at === first && message.role === "user"
      ? { ...message, parts: [textPart(system), ...message.parts] }
      : message,
  );
}
