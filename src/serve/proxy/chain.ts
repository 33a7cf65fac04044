import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

import { runAgent } from "../../agent/run-agent.ts";
import { deferred, orAbort } from "../../base/abort.ts";
import { type CallPart, type Message, type ResultPart, textOf } from "../../base/dialog.ts";
import { addUsage, NO_USAGE, type Usage } from "../../base/usage.ts";
import type { Generation } from "../../config/shape.ts";
import type { AgentConfig, ModelConfig } from "../../config/types.ts";
import { openAgent } from "../../queue/open-agent.ts";
import type { Outcome } from "../../runs/events.ts";
import type { Tool } from "../../tools/tool.ts";
import { badRequest } from "../http/exchange.ts";
import { remoteResult, remoteTool } from "../remote-tools.ts";

/** A client's request, whichever API it came in. */
export interface Completion {
  model: ModelConfig;
  system: string;
  messages: Message[];
  tools: { described: object; codeCallable: boolean }[];
  generation: Generation;
}

/** What the client is told: the model's words, and then its calls or the end of the run. */
export interface Step {
  text: string;
  calls: CallPart[];
  usage: Usage;
  cutOff: boolean;
  outcome?: Outcome;
}

/** Marks the calls that a program made, which the model never saw. */
export const FROM_CODE = "call_code_";

/** Calls that a program starts together arrive within this time of each other. */
const GATHER_MS = 15;

interface Pending {
  part: CallPart;
  answer(text: string): void;
}

/** One run behind the proxy. Its tools are the client's, so it pauses at each call until a later request answers. */
export class Chain {
  readonly #stop = new AbortController();
  #untold: Pending[] = [];
  #told: Pending[] = [];
  #step: Step = emptyStep();
  #news = deferred();

  constructor(config: AgentConfig, completion: Completion, owner: string) {
    const tools = completion.tools.map(({ described, codeCallable }) => this.#toTool(described, codeCallable));
    const direct = tools.filter((_tool, at) => !completion.tools[at]?.codeCallable).map(({ name }) => name);
    const asAsked = (model: ModelConfig): ModelConfig => ({
      ...model,
      prompt: { text: completion.system },
      generation: { ...model.generation, ...completion.generation },
      codeMode: { ...model.codeMode, enabled: direct.length < tools.length, excludedTools: direct },
    });
    const agent = openAgent({
      ...config,
      servers: [],
      output: undefined,
      input: undefined,
      takesCutOff: true,
      models: config.models.map(asAsked),
    });
    const { messages } = completion;
    const task = {
      prompt: textOf(messages.findLast(({ role }) => role === "user")?.parts ?? []).trim() || "(no text)",
    };
    void runAgent(agent, task, {
      model: completion.model.ref,
      served: true,
      signal: this.#stop.signal,
      messages,
      tools,
      owner,
      onEvent: (event) => {
        if (event.type !== "model_end") return;
        this.#step.usage = addUsage(this.#step.usage, event.usage);
        if (event.purpose) return;
        this.#step.text = [this.#step.text, textOf(event.message.parts, "")].filter(Boolean).join("\n\n");
        this.#step.cutOff = event.stop === "length";
      },
    }).then((outcome) => {
      this.#step.outcome = outcome;
      // An answer that a program gave was in no reply.
      if (outcome.ok && !this.#step.text.endsWith(String(outcome.output)))
        this.#step.text = [this.#step.text, outcome.output].filter(Boolean).join("\n\n");
      this.#news.resolve();
    });
  }

  #toTool(described: object, codeCallable: boolean): Tool {
    const tool: Tool = remoteTool(described, async (args) => {
      const answer = deferred<string>();
      const id = `${codeCallable ? FROM_CODE : "call_"}${randomUUID().replaceAll("-", "").slice(0, 28)}`;
      this.#untold.push({ part: { type: "call", id, name: tool.name, arguments: args }, answer: answer.resolve });
      this.#news.resolve();
      return remoteResult(tool, await answer.promise);
    });
    return { ...tool, unhurried: true };
  }

  /** Runs until the client is needed, or the run has ended. */
  async advance(signal: AbortSignal): Promise<Step> {
    await orAbort(this.#news.promise, signal);
    for (let seen = 0; !this.#step.outcome && seen < this.#untold.length; await sleep(GATHER_MS))
      seen = this.#untold.length;
    const step = this.#step;
    [this.#told, this.#untold, this.#step, this.#news] = [
      step.outcome ? [] : this.#untold,
      [],
      emptyStep(),
      deferred(),
    ];
    return { ...step, calls: this.#told.map(({ part }) => part) };
  }

  /** Takes the results of all the calls that the client was told of, or of none. */
  answer(results: ResultPart[]): void {
    const byId = new Map(results.map((result) => [result.callId, textOf(result.content)]));
    const missing = this.#told.find(({ part }) => !byId.has(part.id));
    if (missing) throw badRequest(`The tool call ${missing.part.id} has no result.`);
    for (const { part, answer } of this.#told) answer(byId.get(part.id) ?? "");
  }

  cancel(): void {
    this.#stop.abort();
  }
}

const emptyStep = (): Step => ({ text: "", calls: [], usage: NO_USAGE, cutOff: false });
