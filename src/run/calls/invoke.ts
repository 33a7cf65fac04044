import { orAbort } from "../../base/abort.ts";
import { CAPS } from "../../base/caps.ts";
import { AgentError, type ErrorCode, failureText, messageOf } from "../../base/errors.ts";
import { type JsonObject, nestsDeeperThan } from "../../base/json.ts";
import { markerRefusal } from "../../base/markers.ts";
import { errorResult } from "../../base/result.ts";
import { redactValue } from "../../base/secrets.ts";
import type { ToolEnd } from "../../journal/events.ts";
import { readErrorCode, readRunSummary } from "../../tools/protocol/run-result.ts";
import { resultText } from "../../tools/results.ts";
import { type CallContext, CutOffCall, type Tool } from "../../tools/tool.ts";
import { unknownResult, withNotes } from "../replay/notes.ts";
import type { Run } from "../run.ts";
import { withRestarts } from "./restart.ts";
import { callSubagent } from "./subagent.ts";

/** How a call ended. If `fatal` is set, the run fails with that error. */
export type CallEnd = Omit<ToolEnd, "type" | "seq"> & { fatal?: AgentError };

/** The failures after which resuming a subagent may succeed. After a limit or five invalid answers, it would not. */
const TRANSIENT_CODES = new Set<ErrorCode | undefined>(["server_unavailable", "cancelled", "model_error"]);

type Child = { id: string; resume: boolean };

/**
 * Commits the journal, then calls the tool. The result says whether the call was never sent, was cut off, or finished.
 */
export async function invoke(
  run: Run,
  tool: Tool,
  args: JsonObject,
  context: CallContext,
  child?: Child,
): Promise<CallEnd> {
  const refusal = tool.kind ? undefined : refusalToWrite(tool, args);
  if (refusal) return { result: errorResult(refusal), unsent: true };
  try {
    await run.commit(!tool.readOnly && !tool.repeatable && !tool.commitsCaller);
    if (!child) context.signal.throwIfAborted();
  } catch (error) {
    return { result: errorResult(`The call was not made: ${textOf(error)}`), unsent: true, ...stopping(run) };
  }
  const end = await (child
    ? invokeSubagent(run, tool, args, context, child)
    : (tool.kind === "program" ? invokeProgram : invokeOrdinary)(run, tool, args, context));
  const result = nestsDeeperThan(end.result, CAPS.nesting + 2)
    ? errorResult(`The result nests deeper than ${CAPS.nesting} levels.`)
    : redactValue(end.result);
  return { ...end, result };
}

/** Refuses a call that may write, if its arguments hold our placeholder for a secret or for omitted text. */
export function refusalToWrite({ readOnly }: Tool, args: JsonObject): string | undefined {
  const refusal = readOnly ? undefined : markerRefusal(JSON.stringify(args));
  return refusal && `The call was not made. ${refusal}`;
}

const textOf = (error: unknown) => (error instanceof AgentError ? failureText(error) : messageOf(error));

const stopping = (run: Run) => (run.signal.aborted || run.ledger.refusal ? { interrupted: true } : {});

async function invokeOrdinary(run: Run, tool: Tool, args: JsonObject, context: CallContext): Promise<CallEnd> {
  const { callback, server, name, readOnly } = tool;
  try {
    if (!callback) throw new Error(`${name} ends the run, and only the model can call it.`);
    // An application's function may ignore its signal, and must not hold up the run.
    return { result: await orAbort(callback(args, context), context.signal) };
  } catch (error) {
    const { aborted } = context.signal;
    const result = errorResult(textOf(error));
    if (!aborted && !(error instanceof CutOffCall)) return { result };
    const note = readOnly ? "" : resultText(unknownResult({ server, tool: name, arguments: args }, "was cut off"));
    return { result: withNotes(result, [note]), unknown: true, ...(aborted && stopping(run)) };
  }
}

async function invokeProgram(run: Run, { callback }: Tool, args: JsonObject, context: CallContext): Promise<CallEnd> {
  try {
    return { result: (await callback?.(args, context)) ?? errorResult("There is no program."), ...stopping(run) };
  } catch (error) {
    const result = errorResult(textOf(error));
    return error instanceof AgentError ? { result, fatal: error, interrupted: true } : { result, ...stopping(run) };
  }
}

async function invokeSubagent(
  run: Run,
  tool: Tool,
  args: JsonObject,
  given: CallContext,
  child: Child,
): Promise<CallEnd> {
  // A subagent is not cancelled when the program that called it ends, because the next program can reuse its result.
  const context = { ...given, signal: run.signal };
  let wasCutOff = false;
  const call = (isRestart: boolean) =>
    callSubagent(run, tool, args, context, { id: child.id, resume: child.resume || isRestart }).catch(
      (error: unknown) => {
        wasCutOff ||= error instanceof CutOffCall || run.signal.aborted;
        throw error;
      },
    );
  const { result, code } = await (tool.resumes ? withRestarts(call, run.signal) : call(false)).then(
    (returned) => ({ result: returned, code: readErrorCode(returned) }),
    (error: unknown) => ({ result: errorResult(textOf(error)), code: codeOf(error) }),
  );
  if (!result.isError) return { result };
  const unsent = !wasCutOff && !readRunSummary(result) && run.ledger.childUsage(child.id).runs === 0;
  if (unsent) return { result, unsent, ...stopping(run) };
  const hadNoTurn = !wasCutOff && !child.resume && run.ledger.childUsage(child.id).requests === 0;
  if (tool.readOnly || hadNoTurn) return { result, ...stopping(run) };
  const resumable = tool.resumes === true && TRANSIENT_CODES.has(code);
  // In a gateway or `agent code`, each program is its own run, so the next one cannot resume this subagent.
  const note =
    resumable && run.kind === "agent"
      ? "The same call again goes on from where it stopped, and repeats nothing. A call with another prompt starts from nothing."
      : "It may have changed things before it failed. Check that before you call it again: it may start from nothing.";
  return { result: withNotes(result, [note]), resumable, ...stopping(run) };
}

function codeOf(error: unknown): ErrorCode | undefined {
  if (error instanceof CutOffCall) return "server_unavailable";
  return error instanceof AgentError ? error.code : undefined;
}
