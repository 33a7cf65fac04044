import { answerSchemaOf, isWrapped } from "../agent/answer.ts";
import { ANY_DATA, type UncheckedTask } from "../agent/task.ts";
import { CAPS, inMiB } from "../base/caps.ts";
import { AgentError, failureText } from "../base/errors.ts";
import { type JsonObject, objectOr, tryParse } from "../base/json.ts";
import { errorResult, structuredResult, textResult, type ToolResult } from "../base/result.ts";
import { isReadOnly } from "../config/read-only.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Outcome } from "../journal/events.ts";
import { forHosts } from "../schema/hosts.ts";
import { objectOf } from "../schema/reshape.ts";
import { AGENT_META } from "../tools/protocol/lineage.ts";
import { withRunSummary } from "../tools/protocol/run-result.ts";
import type { Listing } from "../tools/tool.ts";
import { isTreeReadOnly } from "./read-only.ts";

/** The agent as an MCP tool, marked as read-only if its whole tree is. */
export const treeListingOf = async (config: AgentConfig): Promise<Listing> =>
  listingOf(config, await isTreeReadOnly(config));

/** The agent as an MCP tool. */
export function listingOf(config: AgentConfig, readOnly = isReadOnly(config)): Listing {
  const { name, description } = config;
  if (description === undefined) {
    throw new AgentError(
      "invalid_config",
      `${config.file} needs a "subagent" section, with toolName and toolDescription, to be served.`,
    );
  }
  const answerSchema = answerSchemaOf(config);
  return {
    name,
    description,
    inputSchema: config.workflow ? workflowArguments(config) : agentArguments(config),
    ...(answerSchema && { outputSchema: forHosts(answerSchema) }),
    ...(readOnly && { annotations: { readOnlyHint: true } }),
    _meta: {
      [AGENT_META]: {
        version: 1,
        resumes: true,
        ...(readOnly && config.servers.length > 0 && { readsMore: true }),
        ...(isWrapped(config) && { wrapped: true }),
        ...(!answerSchema && { text: true }),
      },
    },
  };
}

function agentArguments({ input, conversations }: AgentConfig): JsonObject {
  const properties = {
    prompt: { type: "string", description: "The task, complete in itself." },
    inputs: {
      type: "array",
      items: { type: "string" },
      description: "Files, folders or globs (absolute paths), or URLs, for the agent to read.",
    },
    ...(input && { data: forHosts(input.json) }),
    ...(conversations && {
      conversation: { type: "string", description: "Any name. Calls with the same name go on with one dialog." },
      continueRun: { type: "string", description: "The id of an earlier run, to go on with its dialog." },
    }),
  };
  return objectOf(properties, input ? ["prompt", "data"] : ["prompt"]);
}

function workflowArguments({ input }: AgentConfig): JsonObject {
  if (input) return objectOf({ data: forHosts(input.json) }, input.errorsIn({}) === undefined ? [] : ["data"]);
  const prompt = { type: "string", description: "What to give the workflow, if it takes text." };
  const data = {
    ...ANY_DATA,
    description: "What to give the workflow, if it takes named values or a list. It replaces prompt.",
  };
  return objectOf({ prompt, data }, []);
}

/**
 * Hosts may send `inputs` as JSON text, or as one bare path. A path such as `2024` is valid JSON too, and stays a path.
 */
function listIn(text: string): unknown {
  const list = tryParse(text);
  return Array.isArray(list) || list === null ? list : text ? [text] : [];
}

/** Reads a tool call's arguments. Only a workflow refuses unknown ones. Parents written for CPE send a `runId`. */
export const readTask = (
  config: AgentConfig,
  { prompt, inputs, data, continueRun, conversation, runId: _runId, ...others }: JsonObject,
): UncheckedTask => ({
  prompt,
  inputs: typeof inputs === "string" ? listIn(inputs) : inputs,
  data,
  continueRun: config.conversations ? continueRun : undefined,
  conversation: config.conversations ? conversation : undefined,
  others: Object.keys(others),
});

function answerResult({ outputSchema, _meta }: Listing, output: unknown): ToolResult {
  if (!outputSchema) return textResult(String(output));
  return structuredResult(objectOr(_meta?.[AGENT_META]).wrapped ? { result: output } : output);
}

/**
 * A worker, or a run from before a restart, may have had another version of the agent than its caller listed. An answer
 * that lacks the listed form becomes a failure. `output` is the listed schema, if the caller has not its own check.
 */
export function inListedForm(listing: Listing, outcome: Outcome, output?: AgentConfig["output"]): Outcome {
  if (!outcome.ok) return outcome;
  const isText = typeof outcome.output === "string";
  const errors = listing.outputSchema ? output?.errorsIn(outcome.output) : isText ? undefined : "it is not text";
  if (errors === undefined) return outcome;
  const { id, usage, attempts, files } = outcome;
  const message = `the run was made by another version of ${listing.name}, and its answer does not have the listed form: ${errors}. "agent runs show ${id} --json" prints it. List the tools again before another call.`;
  return { ok: false, id, usage, attempts, files, error: { code: "invalid_answer", message } };
}

/** A run's outcome as the result of the tool that `listing` describes. */
export function resultOf(
  listing: Listing,
  outcome: Outcome,
  present = (output: unknown) => answerResult(listing, output),
): ToolResult {
  const { id, usage, attempts, files, warnings } = outcome;
  const summary = { id, usage, attempts, ...(files && { files }), ...(warnings && { warnings }) };
  if (!outcome.ok) return withRunSummary(errorResult(failureText(outcome.error)), summary);
  const result = present(outcome.output);
  if (warnings) {
    // Some hosts show their model only the structured content, and others only the text.
    result.structuredContent = { ...objectOr(result.structuredContent), warnings };
    result.content.push({ type: "text", text: warnings.join("\n") });
  }
  // The model needs the run's id to continue the conversation, and hosts do not show it `_meta`.
  if (objectOr(listing.inputSchema.properties).continueRun) {
    result.content.push({ type: "text", text: `continueRun: ${id}` });
  }
  return sendable(withRunSummary(result, summary), `"agent runs show ${id} --json" prints it.`);
}

/**
 * Replaces a result that is too large for one MCP message with an error. Sending it would close the host's connection.
 */
export function sendable(result: ToolResult, whereItIs: string): ToolResult {
  const bytes = Buffer.byteLength(JSON.stringify(result));
  if (bytes <= CAPS.resultBytes) return result;
  const message = `the result takes ${inMiB(bytes)} as an MCP message, over the limit of 10 MiB. Ask for less at once. ${whereItIs}`;
  return { ...errorResult(failureText({ code: "invalid_answer", message })), _meta: result._meta };
}
