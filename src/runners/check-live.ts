import { callsOf, textOf, textPart } from "../base/dialog.ts";
import { formatDuration } from "../base/duration.ts";
import { redact } from "../base/secrets.ts";
import { clip, oneLine, plural } from "../base/text.ts";
import { formatUsage, NO_USAGE } from "../base/usage.ts";
import type { ModelConfig } from "../config/types.ts";
import { ModelError } from "../models/errors.ts";
import { describeFailure } from "../models/fallback.ts";
import { generate } from "../models/generate.ts";
import { ollamaContext, RAISE_CONTEXT } from "../models/ollama-context.ts";
import { pricingOf } from "../models/prices.ts";
import type { ModelReply } from "../models/wire-api.ts";
import { objectOf } from "../schema/reshape.ts";
import type { AgentCheck, SetCheck } from "./check-tree.ts";

export interface LiveCheck {
  model: ModelConfig;
  /** The agents that have this model, with the same key and parameters. */
  agents: string[];
  works: boolean;
  /** What happened, as a sentence, and the fix if there is one. */
  finding: string;
}

const TOOL = {
  name: "report",
  description: "Reports a word.",
  inputSchema: objectOf({ word: { type: "string" } }, ["word"]),
};

const agentsIn = ({ agents }: SetCheck): AgentCheck[] =>
  agents.flatMap((agent) => [
    agent,
    ...agent.servers.flatMap(({ subagents }) => (subagents ? agentsIn(subagents) : [])),
  ]);

/** Sends one small request to each model of a tree. One whose key is not set has been reported already. */
export async function* checkLive(tree: SetCheck, signal: AbortSignal): AsyncGenerator<LiveCheck> {
  const uses = new Map<string, { model: ModelConfig; agents: Set<string>; needsTools: boolean }>();
  for (const { config, servers } of agentsIn(tree)) {
    for (const model of config.models.filter(({ type, unusable }) => type !== "scripted" && !unusable)) {
      // Models that differ only in these would get the same request.
      const key = JSON.stringify({ ...model, ref: 0, displayName: 0, prompt: 0, codeMode: 0, prices: 0 });
      const use = uses.get(key) ?? { model, agents: new Set(), needsTools: false };
      use.agents.add(config.name);
      use.needsTools ||= servers.length > 0 || model.codeMode.enabled || config.output !== undefined;
      uses.set(key, use);
    }
  }
  // One at a time, or a server on this machine would have to load all of its models at once.
  for (const { model, agents, needsTools } of uses.values()) {
    yield { model, agents: [...agents], ...(await tryModel(model, needsTools, signal)) };
  }
}

async function tryModel(model: ModelConfig, needsTools: boolean, signal: AbortSignal) {
  const { toolChoice } = model.generation;
  const ask = (prompt: string, tools: (typeof TOOL)[]) =>
    generate({
      model,
      system: "This is a test of the connection.",
      messages: [{ role: "user", parts: [textPart(prompt)] }],
      tools,
      // A choice that names one of the agent's tools is tried with ours, and "none" would prove nothing.
      toolChoice:
        toolChoice === "none"
          ? undefined
          : toolChoice && !["auto", "required"].includes(toolChoice)
            ? TOOL.name
            : toolChoice,
      signal,
    });
  const started = Date.now();
  let reply: ModelReply;
  try {
    reply = await ask('Call the report tool with the word "ready".', [TOOL]).catch((error: unknown) => {
      const takesNoTools = error instanceof ModelError && /tool/i.test(error.message);
      if (needsTools || !takesNoTools) throw error;
      return ask('Say "ready".', []);
    });
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    return { works: false, finding: describeFailure(model, error).replace(` from model "${model.ref}"`, "") };
  }
  const costUsd = reply.costUsd ?? (await pricingOf(model))?.(reply.tokens) ?? null;
  const figures = `${formatDuration(Date.now() - started)} · ${formatUsage({ ...NO_USAGE, ...reply.tokens, costUsd })}`;
  const fault = faultIn(model, reply);
  const context = model.type === "ollama" ? await contextOf(model, signal) : undefined;
  // An agent with no tools needs only a whole reply.
  const matters = needsTools || reply.stop === "length" || textOf(reply.parts).trim() === "";
  const finding = fault
    ? `it answers (${figures}), but ${fault}${matters ? "" : " Its agent has no tools, so that does not matter yet."}`
    : `it answers and calls tools (${figures}).`;
  return {
    works: !(fault && matters) && !context?.isTooSmall,
    finding: [finding, context?.text].filter(Boolean).join(" "),
  };
}

function faultIn({ toolCalling }: ModelConfig, { parts, stop }: ModelReply): string | undefined {
  const [call] = callsOf({ role: "assistant", parts });
  if (call?.name === TOOL.name && typeof call.arguments.word === "string") return undefined;
  if (stop === "length") return "the reply was cut off before its call. Raise generationParams.maxGenerationTokens.";
  const other = toolCalling === "text" ? "native" : "text";
  const what = call
    ? "its call was malformed"
    : `it called no tool, and said "${clip(oneLine(redact(textOf(parts))), 100)}"`;
  return `${what}. Try toolCalling: ${other}, or another model.`;
}

async function contextOf(model: ModelConfig, signal: AbortSignal) {
  const tokens = await ollamaContext(model, signal);
  if (!tokens) return undefined;
  const isTooSmall = tokens < (model.contextWindow ?? 0);
  const advice = isTooSmall ? `, less than context_window. ${RAISE_CONTEXT}` : "";
  return { isTooSmall, text: `Ollama gives it a context of ${plural(tokens, "token")}${advice}.` };
}
