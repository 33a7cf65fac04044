import type { AssistantMessage } from "../base/dialog.ts";
import { AgentError } from "../base/errors.ts";
import { redactValue } from "../base/secrets.ts";
import { clip } from "../base/text.ts";
import { NO_USAGE } from "../base/usage.ts";
import type { ModelConfig } from "../config/types.ts";
import { ModelError } from "../models/errors.ts";
import { generate } from "../models/generate.ts";
import { pricingOf } from "../models/prices.ts";
import { originOf } from "../models/provider.ts";
import { SET_PRICES, showPath } from "./ledger.ts";
import type { Run } from "./run.ts";
import { systemPromptFor } from "./system-prompt.ts";
import type { Toolset } from "./toolset.ts";

/** Gets a run's replies from its model. */
export class Speaker {
  readonly #run: Run;
  readonly #toolset: Toolset;
  #model: ModelConfig;

  constructor(run: Run, model: ModelConfig, toolset: Toolset) {
    this.#run = run;
    this.#model = model;
    this.#toolset = toolset;
  }

  async reply(): Promise<AssistantMessage> {
    const [run, model] = [this.#run, this.#model];
    const { transcript } = run;
    const pricing = pricingOf(model);
    if (run.ledger.limit("maxCostUsd") < Infinity && !(await pricing)) {
      throw new AgentError(
        "budget_exceeded",
        `limits.maxCostUsd is set, but no price is known for ${model.id}, at ${showPath(run.path)}. ${SET_PRICES}`,
      );
    }
    await run.ledger.admit({ kind: "request", path: run.path });
    run.throwIfStopped();
    if (!transcript.systemPrompts.has(model.ref)) {
      run.emit({
        type: "system_prompt",
        model: model.ref,
        text: await systemPromptFor(run.config, model, this.#toolset.callsFromCode),
      });
    }
    run.emit({ type: "model_start", model: model.ref, id: model.id, provider: model.type });
    try {
      const { parts, tokens, stop } = await generate({
        model,
        system: transcript.systemPrompts.get(model.ref) ?? "",
        messages: transcript.messages,
        tools: this.#toolset.specs,
        toolChoice: transcript.turns === 0 ? model.generation.toolChoice : undefined,
        signal: run.signal,
      });
      const message: AssistantMessage = { role: "assistant", parts: redactValue(parts), origin: originOf(model) };
      run.emit({
        type: "model_end",
        model: model.ref,
        message,
        stop,
        usage: { ...NO_USAGE, ...tokens, requests: 1, costUsd: (await pricing)?.(tokens) ?? null },
      });
      return message;
    } catch (error) {
      throw error instanceof ModelError ? modelFailure(model, error) : error;
    }
  }

  cutOff(text: string): AgentError {
    return modelFailure(
      this.#model,
      new ModelError("output_limit", `the answer was cut off. It began: ${clip(text, 200)}`),
    );
  }
}

export function modelFailure(model: ModelConfig, { kind, message, details: { status } }: ModelError): AgentError {
  const fixes: Partial<Record<typeof kind, string>> = {
    authentication: model.unusable ? "" : ` Check the key in ${model.keyVariable ?? "api_key_env"}.`,
    output_limit: " Raise generationParams.maxGenerationTokens.",
    context_length: " Give it less to read.",
  };
  return new AgentError(
    "model_error",
    `${kind}${status ? ` (HTTP ${status})` : ""} from model "${model.ref}": ${clip(message, 1500)}${fixes[kind] ?? ""}`,
  );
}
