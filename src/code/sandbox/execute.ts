import { AbortScope, deferred, onAbort } from "../../base/abort.ts";
import { CAPS, inMiB } from "../../base/caps.ts";
import { messageOf } from "../../base/errors.ts";
import { isObject, type JsonObject, listOr, nestsDeeperThan, objectOr } from "../../base/json.ts";
import { ExactNumber } from "../../base/numbers.ts";
import type { ToolResult } from "../../base/result.ts";
import { redact } from "../../base/secrets.ts";
import { clip } from "../../base/text.ts";
import { type Clocks, TimeLimit } from "../../base/time-limit.ts";
import { quoteIds } from "../../schema/coerce.ts";
import { readRunSummary } from "../../tools/protocol/run-result.ts";
import { forProgram } from "../../tools/results.ts";
import { type CallTool, fullName, type ProgramRecording, type Tool } from "../../tools/tool.ts";
import type { ProgramAgents } from "../agents.ts";
import { MOST_PAIRS } from "./guest/clock-log.ts";
import { watchMemory } from "./memory.ts";
import type { EndMessage, StartMessage } from "./messages.ts";
import { Output } from "./output.ts";
import type { Sandbox } from "./sandbox.ts";

export interface ExecuteOptions {
  program: Omit<StartMessage, "marker" | "tools" | "recording" | "agents">;
  agents?: ProgramAgents;
  recording?: ProgramRecording;
  tools: Tool[];
  timeoutSeconds: number;
  maxMemoryMb: number;
  outputChars: number;
  format(value: unknown): string;
  call: CallTool;
  clocks?: Clocks;
  signal: AbortSignal;
}

export interface SandboxResult extends Omit<EndMessage, "type"> {
  output: string;
  /** A call failed or was still in flight, so the program may have missed results. */
  incomplete: boolean;
  /** A warning that what the program printed or returned may be wrong. */
  caution?: string;
  /** Its process was killed from outside, so the program itself may be sound. */
  crashed?: true;
}

const GRACE_MS = 5000;

/** Runs one program to its end, serving its calls. It returns once the subagents that it started have finished. */
export async function execute(sandbox: Sandbox, options: ExecuteOptions): Promise<SandboxResult> {
  const ending = deferred<Omit<EndMessage, "type"> & Pick<SandboxResult, "crashed">>();
  const output = new Output(options.outputChars);
  const calls = new Set<Promise<void>>();
  let [incomplete, waitingBytes] = [false, 0];
  const { recording, agents } = options;
  let readingsLeft = 2 * MOST_PAIRS - (recording?.clock.length ?? 0);
  let caution: string | undefined;
  const warnings = new Set<string>();
  let haltReason: string | undefined;
  let killTimer: NodeJS.Timeout | undefined;
  using stop = new AbortScope(options.signal);

  function halt(reason: string, signal: NodeJS.Signals = "SIGKILL"): void {
    haltReason ??= reason;
    stop.abort("The program has ended.");
    sandbox.kill(signal);
    killTimer ??= setTimeout(() => sandbox.kill(), GRACE_MS);
  }

  function print(text: string): void {
    // Redact first: dropping the middle of a long output could cut a secret in two, and then it would not be found.
    output.add(redact(text));
    if (output.size > CAPS.programOutputBytes) {
      halt(`The program printed more than ${inMiB(CAPS.programOutputBytes)}, and was stopped.`);
    }
  }

  async function serveAgent(
    server: ProgramAgents,
    kind: "agent" | "workflow",
    { id, args }: JsonObject,
  ): Promise<void> {
    timeLimit.pause();
    try {
      const value = await server.start(kind, objectOr(args), (tool, given) => options.call(tool, given, stop.signal));
      incomplete ||= value.output === undefined;
      sandbox.send({ id: Number(id), value });
    } catch (error) {
      halt(`The program was stopped: ${messageOf(error)}`);
    } finally {
      timeLimit.resume();
    }
  }

  async function serve(message: JsonObject): Promise<void> {
    const { id, tool: index, args, form } = message;
    if (agents && (index === "agent" || index === "workflow")) {
      return serveAgent(agents, index, message);
    }
    const tool = options.tools[Number(index)];
    const pausesClock = tool?.kind === "subagent" || tool?.pausesClock;
    if (pausesClock) timeLimit.pause();
    try {
      if (index === "search") {
        return sandbox.send({
          id: Number(id),
          value: (await import("../search.ts")).searchFromCode(options.tools, isObject(args) ? args.query : args),
        });
      }
      if (!tool || !isObject(args)) {
        throw new Error(`${tool ? fullName(tool) : "A tool"} takes one object as its argument.`);
      }
      if (form === "run" && tool.kind !== "subagent") {
        throw new Error(`${fullName(tool)} is no subagent, so it has no run().`);
      }
      const result = await options.call(
        tool,
        ExactNumber.anyCreated ? quoteIds(args, tool.inputSchema) : args,
        stop.signal,
      );
      incomplete ||= result.isError === true;
      for (const text of readRunSummary(result)?.warnings ?? []) warnings.add(`${fullName(tool)}: ${text}`);
      sandbox.send({ id: Number(id), value: valueIn(form, tool, result) });
    } catch (error) {
      sandbox.send({ id: Number(id), error: messageOf(error) });
    } finally {
      if (pausesClock) timeLimit.resume();
    }
  }

  function record(readings: unknown[]): void {
    readingsLeft -= readings.length;
    if (readingsLeft < 0 || stop.signal.aborted || readings.length % 2 !== 0 || !readings.every(Number.isFinite)) {
      return;
    }
    try {
      recording?.onClock(readings.map(Number));
    } catch (error) {
      halt(`The program was stopped, because its clock could not be recorded: ${messageOf(error)}`);
    }
  }

  function onMessage(message: JsonObject, size: number): void {
    if (nestsDeeperThan(message, CAPS.nesting)) {
      halt(`The program sent a value that nests deeper than ${CAPS.nesting} levels.`);
    } else if (message.type === "print") print(`${listOr(message.values).map(options.format).join(" ")}\n`);
    else if (message.type === "caution") caution = clip(String(message.text), 500);
    else if (message.type === "end") ending.resolve(readEnd(message));
    else if (message.type === "note") agents?.note(noteKindOf(message), String(message.text));
    else if (message.type === "clock") record(listOr(message.readings));
    else if (calls.size >= CAPS.waitingCalls || (waitingBytes += size) > 4 * CAPS.messageBytes) {
      halt(
        `The program has too much waiting: over ${CAPS.waitingCalls} calls or ${inMiB(4 * CAPS.messageBytes)}. Await them in batches.`,
      );
    } else if (!stop.signal.aborted) {
      const call = serve(message).finally(() => {
        calls.delete(call);
        waitingBytes -= size;
      });
      calls.add(call);
    }
  }

  const tooLong = `The program ran past its executionTimeout of ${options.timeoutSeconds}s, and was stopped.`;
  const tooBig = `The program ran out of memory (codeMode.maxMemoryMb is ${options.maxMemoryMb}), and was stopped.`;
  const timeLimit = new TimeLimit(options.timeoutSeconds * 1000, () => halt(tooLong, "SIGINT"));
  const releases = [
    options.clocks?.add(timeLimit) ?? (() => {}),
    watchMemory(sandbox.child.pid ?? 0, options.maxMemoryMb, () => halt(tooBig)),
    onAbort(options.signal, () => halt("The run was stopped.")),
  ];
  void sandbox.closed.then((status) => {
    if (/out of memory/i.test(sandbox.stderr)) haltReason ??= tooBig;
    ending.resolve(
      status === 0
        ? {}
        : {
            error: `The program ended with ${typeof status === "number" ? "exit status " : ""}${status}.`,
            // If we sent the signal, or memory ran out, `haltReason` replaces this ending below.
            ...(sandbox.child.signalCode !== null && { crashed: true }),
          },
    );
  });
  sandbox.start(
    {
      ...options.program,
      agents: agents?.globals,
      recording: recording && { seed: recording.seed, clock: recording.clock },
      tools: options.tools.map(({ server, name }) => [server ?? null, name]),
    },
    {
      message: onMessage,
      text: print,
      tooLarge: () => halt(`The program sent a value over the limit of ${inMiB(CAPS.messageBytes)}.`),
    },
  );

  const end = await ending.promise;
  for (const release of releases) release();
  timeLimit.pause();
  stop.abort("The program has ended.");
  sandbox.kill();
  incomplete ||= calls.size > 0;
  const result = {
    ...(haltReason === undefined ? end : { error: haltReason }),
    output: String(output).replace(/\n*<--- Last few GCs[^]*/, ""),
  };
  await Promise.all(calls);
  clearTimeout(killTimer);
  const cautions = [caution, ...[...warnings].slice(0, 10), ...(agents?.warnings() ?? []), ...(agents?.files ?? [])];
  return { ...result, incomplete, caution: cautions.filter(Boolean).join("\n") || undefined };
}

const noteKindOf = ({ kind }: JsonObject) => (kind === "phase" || kind === "thrown" ? kind : "log");

function valueIn(form: unknown, tool: Tool, result: ToolResult): unknown {
  if (form === "raw") return { ...result, textSuffices: undefined };
  const output = forProgram(tool, result);
  if (form !== "run") return output;
  const { id, usage, files = [] } = readRunSummary(result) ?? {};
  return { output, files, id, usage };
}

const readEnd = ({ value, last, answer, error, state }: JsonObject): Omit<EndMessage, "type"> => ({
  value,
  ...(typeof last === "string" && { last }),
  ...(typeof state === "string" && { state }),
  ...(isObject(answer) && { answer: { value: answer.value } }),
  ...(error !== undefined && { error: String(error) }),
});
