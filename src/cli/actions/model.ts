import { giveUpTool } from "../../agent/answer.ts";
import type { Agent } from "../../agent/agent.ts";
import { systemPromptFor } from "../../agent/system-prompt.ts";
import { toolsetFor } from "../../agent/toolset.ts";
import { redact } from "../../base/secrets.ts";
import { NO_TOKENS } from "../../base/usage.ts";
import { withModel } from "../../config/sections/model-choice.ts";
import { chooseModel } from "../../config/sections/models.ts";
import type { AgentConfig, ModelConfig } from "../../config/types.ts";
import { pricingOf } from "../../models/prices.ts";
import { describeTools } from "../../models/text-calls/render.ts";
import { describeInstructions } from "../../tools/guidance.ts";
import { drawTable, note, print, printJson } from "../print.ts";
import { type ConfigOption, openConfig, withAgent } from "../session.ts";

type Options = ConfigOption & { json?: boolean };

const modelOf = (config: AgentConfig, name: string | undefined): ModelConfig =>
  chooseModel(name === undefined ? config : withModel(config, name, config.file));

async function describe(config: AgentConfig, model: ModelConfig) {
  const pricing = await pricingOf(model);
  // The rate is worked out from a thousand tokens, because some models charge more for very long requests.
  const perMillion = (kind: "inputTokens" | "outputTokens") =>
    pricing ? Number((pricing({ ...NO_TOKENS, [kind]: 1000 }) * 1000).toFixed(6)) : null;
  return {
    ref: model.ref,
    id: model.id,
    type: model.type,
    display_name: model.displayName,
    role: model.ref === config.defaultModel ? "default" : config.fallback.includes(model.ref) ? "fallback" : "",
    base_url: model.baseUrl?.replace(/\/\/[^/]*@/, "//"),
    api_key_env: model.keyVariable,
    problem: model.unusable,
    toolCalling: model.toolCalling,
    codeMode: model.codeMode.enabled,
    context_window: model.contextWindow,
    max_output: model.maxOutput,
    input_cost_per_million: perMillion("inputTokens"),
    output_cost_per_million: perMillion("outputTokens"),
    generationParams: model.generation,
  };
}

export async function list(options: Options): Promise<void> {
  const config = openConfig(options);
  const models = await Promise.all(config.models.map((model) => describe(config, model)));
  if (options.json) return printJson(models);
  print(
    drawTable([
      ["REF", "TYPE", "ID", "READY", "ROLE"],
      ...models.map(({ ref, type, id, problem, role }) => [ref, type, id, problem ? "no" : "yes", role]),
    ]),
  );
}

export async function info(ref: string | undefined, options: Options): Promise<void> {
  const config = openConfig(options);
  const facts = await describe(config, modelOf(config, ref));
  if (options.json) return printJson(facts);
  const shown = (value: unknown) =>
    value === null ? "unknown" : typeof value === "string" ? value : JSON.stringify(value);
  print(
    drawTable(
      Object.entries(facts).flatMap(([key, value]) =>
        value === undefined || value === "" ? [] : [[key, shown(value)]],
      ),
    ),
  );
}

export const systemPrompt = (ref: string | undefined, options: ConfigOption): Promise<void> =>
  withAgent(options, async (agent, signal) => {
    const { config } = agent;
    const model = modelOf(config, ref);
    // Every server must be reachable only if its tools are part of the prompt.
    const toolset =
      model.toolCalling === "text"
        ? await toolsetFor(agent, model.codeMode, { task: { prompt: "" }, signal })
        : undefined;
    const prompt = await systemPromptFor(
      config,
      model,
      toolset ?? {
        callsFromCode: model.codeMode.enabled && config.servers.length > 0,
        builtIns: config.canGiveUp ? [giveUpTool.name] : [],
        instructions: await instructionsFor(agent, signal),
      },
    );
    print([redact(prompt), describeTools(toolset?.specs ?? [])].filter(Boolean).join("\n\n"));
  });

/** Only other parties' servers have instructions, so no subagent is started. */
async function instructionsFor(agent: Agent, signal: AbortSignal): Promise<string> {
  const servers = agent.config.servers.filter((server) =>
    server.kind === "stdio" ? !server.own : server.kind === "http" || server.kind === "sse",
  );
  const { tools, problems } = await agent.reachable(servers, signal);
  for (const problem of problems) note(`${problem}\nIts instructions, if it has any, are not shown.`);
  return describeInstructions(tools);
}
