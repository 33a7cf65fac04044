import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { runAgent } from "../../agent/run-agent.ts";
import { deferred, orAbort } from "../../base/abort.ts";
import { type CallPart, callsOf, type Message, type ResultPart, textOf } from "../../base/dialog.ts";
import { addUsage, NO_USAGE, type Usage } from "../../base/usage.ts";
import type { Generation } from "../../config/shape/agent.ts";
import type { AgentConfig, ModelConfig } from "../../config/types.ts";
import type { Outcome } from "../../journal/events.ts";
import { newRunId } from "../../journal/ids.ts";
import type { ChainFailure } from "../../models/fallback.ts";
import { isInternal, type LiveEvent } from "../../run/events.ts";
import { Transcript } from "../../run/transcript.ts";
import { openAgent } from "../../runners/open-agent.ts";
import { fromToolCall } from "../../runners/origin.ts";
import type { Tool } from "../../tools/tool.ts";
import { badRequest } from "../http/exchange.ts";
import { remoteResult, remoteTool } from "../remote-tools.ts";
import { type Incoming, traceparentIn } from "../service.ts";

/** A client's request, whichever API it came in. */
export interface ProxyRequest {
  model: ModelConfig;
  system: string;
  messages: Message[];
  tools: { described: object; codeCallable: boolean }[];
  generation: Generation;
  oneCallAtATime: boolean;
}

/** One response to the client: the model's text, followed by a program's calls or by the end of the run. */
export interface Step {
  text: string;
  calls: CallPart[];
  usage: Usage;
  cutOff: boolean;
  outcome?: Outcome;
  /** Why no model gave a reply, if that is what ended the run. */
  modelFailure?: Omit<ChainFailure, "message">;
}

/** A dialog as the model knows it, with its programs and its signatures, which the client never sees. */
export interface ModelDialog {
  messages: Message[];
  /** The model's id for each call that the client was given. */
  ids: Map<string, string>;
}

/** The prefix of the ids of calls that a program made. */
export const FROM_CODE = "call_code_";

/** How long to wait for more calls, so that those that a program starts together go to the client in one response. */
const GATHER_MS = 15;

interface PendingCall {
  part: CallPart;
  answer(text: string): void;
}

const newCallId = (prefix: string) => prefix + randomUUID().replaceAll("-", "").slice(0, 28);
const emptyDraft = () => ({ text: "", wasStreamed: false });
const emptyStep = (): Step => ({ text: "", calls: [], usage: NO_USAGE, cutOff: false });

/**
 * One run behind the proxy. A program's calls pause it until a later request answers them. The client's ordinary
 * tools have null callbacks, so a call of one ends the run, and the next request starts another with its own settings.
 */
export class ProxyRun {
  readonly id = newRunId();
  readonly model: ModelConfig;
  /** Set once the run has ended. */
  modelDialog: ModelDialog | undefined;
  readonly #stop = new AbortController();
  readonly #transcript = new Transcript();
  #unsent: PendingCall[] = [];
  #sent: PendingCall[] = [];
  #step = emptyStep();
  #needsClient = deferred();
  /** If a client is streaming this step: its callback, and how many characters of the step's text it has been sent. */
  #reader: { onText(delta: string): void; had: number } | undefined;
  /** The reply that is being written. */
  #draft = emptyDraft();

  constructor(config: AgentConfig, request: ProxyRequest, { owner, meta }: Incoming) {
    const tools = request.tools.map(({ described, codeCallable }) =>
      codeCallable ? this.#pausing(described) : remoteTool(described, null),
    );
    const { messages, generation, oneCallAtATime } = request;
    const choosesCode = tools.some(({ name, callback }) => callback && name === generation.toolChoice);
    const asAsked = (model: ModelConfig): ModelConfig => ({
      ...model,
      prompt: { text: request.system },
      generation: { ...model.generation, ...generation, ...(choosesCode && { toolChoice: "execute_code" }) },
      codeMode: { ...model.codeMode, enabled: tools.some(({ callback }) => callback), excludedTools: [] },
    });
    const limits = { ...config.limits, ...(oneCallAtATime && { fanOut: 1 }) };
    const agent = openAgent({
      ...config,
      servers: [],
      skills: [],
      toolFilters: [],
      workflow: undefined,
      workspace: undefined,
      approve: [],
      output: undefined,
      input: undefined,
      limits,
      models: config.models.map(asAsked),
    });
    this.model = request.model;
    const task = {
      prompt: textOf(messages.findLast(({ role }) => role === "user")?.parts ?? []).trim() || "(no text)",
    };
    void runAgent(agent, task, {
      id: this.id,
      model: this.model.ref,
      signal: this.#stop.signal,
      ...fromToolCall(config, traceparentIn(meta)),
      // Clients expect a reply as the model gave it.
      acceptEmpty: true,
      acceptCutOff: true,
      // Text that has been streamed to the client cannot be taken back.
      mayRetry: () => !this.#draft.wasStreamed,
      onEvent: (event) => this.#onEvent(event),
      messages,
      tools,
      owner,
    }).then((outcome) => this.#end(outcome, tools, oneCallAtATime));
  }

  #pausing(described: object): Tool {
    const tool: Tool = remoteTool(described, async (args) => {
      const answer = deferred<string>();
      this.#unsent.push({
        part: { type: "call", id: newCallId(FROM_CODE), name: tool.name, arguments: args },
        answer: answer.resolve,
      });
      this.#needsClient.resolve();
      return remoteResult(tool, await answer.promise);
    });
    return { ...tool, pausesClock: true };
  }

  #onEvent(event: LiveEvent): void {
    if (event.type === "text_delta") return this.#stream(event.text);
    if (event.type === "model_gave_up") return void (this.#step.modelFailure = event);
    if (isInternal(event)) return;
    this.#transcript.apply(event);
    if (event.type === "model_start") this.#draft = emptyDraft();
    if (event.type !== "model_end") return;
    this.#step.usage = addUsage(this.#step.usage, event.usage);
    if (event.purpose) return;
    const { parts } = event.message;
    const words = textOf(parts, "");
    // With text tool calling, the calls are in the model's text. The client gets only what comes before them.
    const firstTag = callsOf(event.message).find(({ inText }) => inText)?.name;
    this.#addText(firstTag ? (words.split(`<${firstTag}`)[0] ?? "").trim() : words);
    this.#step.cutOff = event.stop === "length";
  }

  #stream(delta: string): void {
    this.#draft.text += delta;
    if (!this.#reader) return;
    const text = [this.#step.text, this.#draft.text].filter(Boolean).join("\n\n");
    this.#reader.onText(text.slice(this.#reader.had));
    this.#reader.had = text.length;
    this.#draft.wasStreamed = true;
  }

  #addText(text: string): void {
    this.#step.text = [this.#step.text, text].filter(Boolean).join("\n\n");
  }

  #end(outcome: Outcome, tools: Tool[], oneCallAtATime: boolean): void {
    const { messages, answer } = this.#transcript;
    const reply = answer && messages.at(-2);
    const forClient =
      reply?.role === "assistant"
        ? callsOf(reply).filter(
            ({ name, fault }) => !fault && tools.some((tool) => tool.name === name && !tool.callback),
          )
        : [];
    const given = oneCallAtATime ? forClient.slice(0, 1) : forClient;
    this.#step.calls = given.map(({ name, arguments: args }) => ({
      type: "call",
      id: newCallId("call_"),
      name,
      arguments: args,
    }));
    // An answer from a program's `finalAnswer` is in none of the model's text, so it is added.
    if (answer && given.length === 0) this.#addText(String(answer.value));
    // The stored dialog leaves out what the client will send next: the results of its calls, or the final reply.
    const stays = (part: Message["parts"][number]) =>
      !forClient.some(
        (call) => (part === call && !given.includes(call)) || (part.type === "result" && part.callId === call.id),
      );
    const known = messages.at(-1)?.role === "assistant" ? messages.slice(0, -1) : messages;
    this.modelDialog = {
      messages: keepParts(known, stays),
      ids: new Map(this.#step.calls.map(({ id }, at) => [id, given[at]?.id ?? id])),
    };
    this.#step.outcome = outcome;
    this.#needsClient.resolve();
  }

  /** Runs until the client is needed, or the run has ended. */
  async advance(signal: AbortSignal, onText?: (delta: string) => void): Promise<Step> {
    this.#reader = onText && { onText, had: 0 };
    await orAbort(this.#needsClient.promise, signal);
    for (let seen = 0; !this.#step.outcome && seen < this.#unsent.length; await sleep(GATHER_MS)) {
      seen = this.#unsent.length;
    }
    const step = this.#step;
    this.#reader = undefined;
    [this.#sent, this.#unsent, this.#step, this.#needsClient] = [this.#unsent, [], emptyStep(), deferred()];
    return step.outcome ? step : { ...step, calls: this.#sent.map(({ part }) => part) };
  }

  /** Gives the program the client's results. If any call lacks one, it throws and passes on none of them. */
  answer(results: ResultPart[]): void {
    const byId = new Map(results.map((result) => [result.callId, textOf(result.content)]));
    const missing = this.#sent.find(({ part }) => !byId.has(part.id));
    if (missing) throw badRequest(`The tool call ${missing.part.id} has no result.`);
    for (const { part, answer } of this.#sent) answer(byId.get(part.id) ?? "");
  }

  cancel(): void {
    this.#stop.abort();
  }
}

export const keepParts = (messages: Message[], stays: (part: Message["parts"][number]) => boolean): Message[] =>
  messages
    .map((message) => ({ ...message, parts: message.parts.filter(stays) }) as Message)
    .filter(({ parts }) => parts.length > 0);
