import { messageOf } from "../../base/errors.ts";
import { clip, didYouMean } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import type { Role } from "../../config/formats/imported.ts";
import { modelNamed, narrow } from "../../config/formats/narrow.ts";
import { generation } from "../../config/shape/agent.ts";
import type { AgentConfig, ModelConfig } from "../../config/types.ts";
import { compileInline, type Schema } from "../../schema/compile.ts";
import { KEYWORDS } from "../../schema/lint.ts";
import type { AgentKind } from "./options.ts";

const SHAPING = /^(?:type|properties|items|enum|const|anyOf|oneOf|allOf|\$ref)$/;

/** The config of an agent that plays `role` for a run of `parent`, which is using `model`. */
export function configFor(parent: AgentConfig, model: ModelConfig, role: Role): AgentConfig {
  // Another of the parent's models may have wider permissions for its programs, which this run does not have.
  const codeMode = { ...model.codeMode, agents: false };
  const models = parent.models.some(({ ref }) => ref === model.ref) ? parent.models : [model, ...parent.models];
  const base: AgentConfig = {
    ...parent,
    description: undefined,
    input: undefined,
    output: undefined,
    workflow: undefined,
    roleFile: undefined,
    conversations: false,
    canGiveUp: true,
    // It works where its parent does, which may be the parent's own copy.
    project: undefined,
    workspace: parent.workspace && { ...parent.workspace, isolation: undefined },
    // The limits on the tree stay with the parent, which enforces them for all its subagents together.
    limits: { fanOut: parent.limits.fanOut, maxTurns: parent.limits.maxTurns },
    defaultModel: model.ref,
    models: models.map((each) => ({ ...each, codeMode, generation: { ...each.generation, toolChoice: undefined } })),
    codeMode,
  };
  return narrow(base, isPinned(parent) ? { ...role, models: [] } : role);
}

/** `--model` takes the place of every model that a workflow's script or an agent's file names. */
const isPinned = ({ workflow, loadedWith }: AgentConfig) => workflow !== undefined && loadedWith.model !== undefined;

/** Applies the options of one call of `agent()`. */
export function withOptions(config: AgentConfig, kind: AgentKind, parent: AgentConfig): AgentConfig {
  const { schema, effort, isolation } = kind;
  const { workspace } = config;
  if (isolation && !workspace) throw new Error(`${config.name} has no workspace, so it cannot have a worktree.`);
  const settings = generation.safeParse(effort === undefined ? {} : { thinkingBudget: effort });
  if (!settings.success) throw new Error(`agent()'s effort ${settings.error.issues[0]?.message ?? "is not valid"}.`);
  return {
    ...config,
    output: schema ? compileAnswerSchema(schema) : config.output,
    defaultModel: modelFor(config, kind, parent),
    models: config.models.map((model) => ({ ...model, generation: { ...model.generation, ...settings.data } })),
    workspace: workspace && isolation ? { ...workspace, isolation } : workspace,
  };
}

function modelFor(
  { models, defaultModel }: AgentConfig,
  { model }: AgentKind,
  parent: AgentConfig,
): string | undefined {
  if (model === undefined || model === "inherit" || isPinned(parent)) return defaultModel;
  const found = modelNamed(models, [model]);
  if (found) return found.ref;
  const refs = models.map(({ ref }) => ref);
  if (!parent.workflow) throw new Error(`there is no model "${clip(model, 60)}". ${didYouMean(model, refs)}`);
  // A script from elsewhere names its own product's models.
  warn(
    `${parent.name} asks for the model "${clip(model, 60)}", and gets "${defaultModel}". To choose another, give a model that ref in the file that --extends names.`,
  );
  return defaultModel;
}

function compileAnswerSchema(schema: object): Schema {
  try {
    const compiled = compileInline(schema);
    const keys = Object.keys(compiled.json);
    // A sketch such as {ok: "boolean"} is a valid schema, which every answer fits.
    if (keys.some((key) => !KEYWORDS.has(key)) && !keys.some((key) => SHAPING.test(key))) {
      throw new Error('it checks nothing. Write it as {type: "object", properties: {…}, required: […]}.');
    }
    return compiled;
  } catch (cause) {
    throw new Error(`agent()'s schema is not a valid JSON Schema: ${messageOf(cause)}`, { cause });
  }
}
