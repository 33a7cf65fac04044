import PQueue from "p-queue";
import { orAbort } from "../base/abort.ts";
import { CAPS } from "../base/caps.ts";
import { AgentError, failureText, messageOf } from "../base/errors.ts";
import { type JsonObject, nestsDeeperThan, objectOr } from "../base/json.ts";
import { errorResult, type ToolResult } from "../base/result.ts";
import { redactValue } from "../base/secrets.ts";
import type { ToolStart } from "../runs/events.ts";
import { newRunId } from "../runs/ids.ts";
import { parseStringified } from "../schema/coerce.ts";
import type { CallContext, Tool } from "../tools/tool.ts";
import { locateInput } from "./inputs/read.ts";
import type { Remembered } from "./memo.ts";
import type { Run } from "./run.ts";
import { callSubagent } from "./subagent.ts";

/** Who makes a call: the model, or the program of an earlier call. */
type Origin = Pick<ToolStart, "callId" | "program">;

const UNKNOWN =
  "The run was interrupted while this call was in flight, so its outcome is unknown. Check whether it took effect before you repeat it.";

/** The one path of every tool call in a run, so that limits and events hold alike for a model and for its programs. */
export class Calls {
  readonly #run: Run;
  readonly #tools: PQueue;
  /** Programs queue apart, or eight of them would hold every place that their own calls need. */
  readonly #programs: PQueue;

  constructor(run: Run) {
    this.#run = run;
    this.#tools = new PQueue({ concurrency: run.config.limits.fanOut });
    this.#programs = new PQueue({ concurrency: run.config.limits.fanOut });
  }

  /** A tool's failure is a result. This throws only when the sandbox is broken. */
  async call(tool: Tool, given: JsonObject, signal: AbortSignal, origin: Origin): Promise<ToolResult> {
    const args = this.#prepare(tool, given);
    return (tool.kind === "program" ? this.#programs : this.#tools).add(async () => {
      const { ledger, memo } = this.#run;
      if (signal.aborted) return errorResult("The call was dropped before it started.");
      if (ledger.refusal) return errorResult(failureText(ledger.refusal));
      return this.#make(tool, args, signal, origin, memo.claim(tool.server, tool.name, redactValue(args)));
    });
  }

  #prepare(tool: Tool, given: JsonObject): JsonObject {
    const args = objectOr(parseStringified(given, tool.inputSchema));
    if (tool.kind !== "subagent" || !Array.isArray(args.inputs)) return args;
    return {
      ...args,
      inputs: args.inputs.map((input: unknown) =>
        typeof input === "string" ? locateInput(input, this.#run.access.base) : input,
      ),
    };
  }

  async #make(
    tool: Tool,
    args: JsonObject,
    signal: AbortSignal,
    origin: Origin,
    earlier: Remembered | undefined,
  ): Promise<ToolResult> {
    const run = this.#run;
    const seq = run.nextSeq();
    const child = tool.kind === "subagent" ? (earlier?.start.child ?? newRunId()) : undefined;
    run.emit({
      type: "tool_start",
      seq,
      server: tool.server,
      tool: tool.name,
      arguments: redactValue(args),
      ...origin,
      child,
      reuses: earlier?.start.seq,
    });
    const context: CallContext = {
      signal,
      call: (inner, innerArgs, innerSignal) => this.call(inner, innerArgs, innerSignal, { program: seq }),
      traceparent: run.traceparentOf(seq),
    };
    let result: ToolResult;
    let fatal: AgentError | undefined;
    try {
      await run.recorded();
      if (earlier?.result && !(child && earlier.result.isError)) result = earlier.result;
      // A subagent outlives the program that called it: its result is paid for, and a retry will want it.
      else if (child) {
        result = await callSubagent(
          run,
          tool,
          args,
          { ...context, signal: run.signal },
          { id: child, resume: earlier !== undefined },
        );
      } else if (earlier && !tool.repeatable && !tool.readOnly) result = errorResult(UNKNOWN);
      else result = await invoke(tool, args, context);
    } catch (error) {
      result = errorResult(error instanceof AgentError ? failureText(error) : messageOf(error));
      if (tool.kind === "program" && error instanceof AgentError) fatal = error;
    }
    result = nestsDeeperThan(result, CAPS.nesting + 2)
      ? errorResult(`The result nests deeper than ${CAPS.nesting} levels.`)
      : redactValue(result);
    const interrupted =
      tool.kind === "program"
        ? Boolean(run.signal.aborted || run.ledger.refusal || fatal)
        : run.signal.aborted && result.isError;
    run.emit({ type: "tool_end", seq, result, ...(interrupted && { interrupted }) });
    if (fatal) throw fatal;
    return result;
  }
}

function invoke({ callback, name, kind }: Tool, args: JsonObject, context: CallContext): Promise<ToolResult> {
  if (!callback) throw new Error(`${name} ends the run, and only the model can call it.`);
  // An application's function may ignore its signal, and must not hold up the run.
  return kind === "program" ? callback(args, context) : orAbort(callback(args, context), context.signal);
}
