import PQueue from "p-queue";
import { orAbort } from "../../base/abort.ts";
import { failureText } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { redactValue } from "../../base/secrets.ts";
import type { JournalEvent, ToolStart } from "../../journal/events.ts";
import { newRunId } from "../../journal/ids.ts";
import { describeLostState } from "../../tools/per-run.ts";
import type { CallContext, Tool } from "../../tools/tool.ts";
import { copyWrittenFiles } from "../replay/folders.ts";
import { type CallFacts, digestOf, inputsOf } from "../replay/matching.ts";
import { withNotes } from "../replay/notes.ts";
import { newCall, readCalls, type RecordedCall } from "../replay/recorded-calls.ts";
import { ProgramRetries, replayOffers, UnfinishedRuns } from "../replay/retry.ts";
import type { Run } from "../run.ts";
import { askApproval, mustAsk, personOf } from "./approval.ts";
import { prepareArguments } from "./arguments.ts";
import { type CallEnd, invoke } from "./invoke.ts";
import { judgeFinishedCall, judgeNewCall, judgeUnfinishedCall, type ResumeDecision } from "./resumed-call.ts";
import { CallScope, newSeed } from "./scope.ts";

interface Call {
  tool: Tool;
  args: JsonObject;
  signal: AbortSignal;
  scope: CallScope;
  /** The model's id for a call that it made itself. */
  callId?: string;
  askedAt?: number;
}

export interface CallPathOptions {
  /** The run's events from before it was resumed. */
  past?: JournalEvent[];
  /** Pass the same one to each of a client's runs, so that a program can reuse the results of the one that failed. */
  retries?: ProgramRetries;
  /** Whether the run would accept this value from a program's `finalAnswer`. */
  isValidAnswer?(value: unknown): boolean;
  /** The run's program is a fixed script, so no model will read its result and write another. */
  isWorkflow?: boolean;
}

/**
 * Makes every tool call of a run, whether the model or a program asked for it. Fan-out, write order, replay and the
 * journal are all applied here, so they hold alike for both.
 */
export class CallPath {
  readonly #run: Run;
  readonly #tools: PQueue;
  /**
   * Programs have their own queue. In the tools' queue they could fill every slot, and their own calls would never
   * start.
   */
  readonly #programs: PQueue;
  readonly #retries: ProgramRetries;
  readonly #isValidAnswer: (value: unknown) => boolean;
  readonly #isWorkflow: boolean;
  readonly #unfinished = new UnfinishedRuns();
  #reply = new CallScope();
  #stoppedAt = 0;
  readonly #replacedServers = new Set<string>();

  constructor(run: Run, options: CallPathOptions) {
    const { past = [], retries = new ProgramRetries(), isValidAnswer = () => true } = options;
    this.#isWorkflow = options.isWorkflow ?? false;
    this.#run = run;
    this.#retries = retries;
    this.#isValidAnswer = isValidAnswer;
    this.#tools = new PQueue({ concurrency: run.config.limits.fanOut });
    this.#programs = new PQueue({ concurrency: run.config.limits.fanOut });
    if (past.length > 0) this.#restore(past);
  }

  #restore(past: JournalEvent[]): void {
    const { all, interrupted } = readCalls(past);
    this.#reply = new CallScope(interrupted);
    this.#stoppedAt = past.at(-1)?.at ?? 0;
    this.#retries.restore(all);
    for (const { name, perRun } of this.#run.config.servers) {
      const wasUsed = perRun && past.some((event) => event.type === "tool_start" && event.server === name);
      if (wasUsed) this.#replacedServers.add(name);
    }
    for (const call of all.flatMap((each) => (each.end ? [each, ...each.calls] : []))) this.#unfinished.note(call);
  }

  /** Call this when all of a reply's calls have ended. The next reply gets a new scope. */
  endReply(): void {
    this.#reply.replay?.stopWaiting();
    this.#reply = new CallScope();
  }

  /** A tool's failure is a result. This throws only when the sandbox is broken. */
  call(tool: Tool, args: JsonObject, signal: AbortSignal, callId?: string): Promise<ToolResult> {
    return this.#call({ tool, args, signal, scope: this.#reply, callId });
  }

  async #call(given: Call): Promise<ToolResult> {
    const { tool, signal, scope } = given;
    const args = prepareArguments(this.#run, tool, given.args, scope.folder);
    if (typeof args === "string") return errorResult(args);
    const call = { ...given, args, askedAt: this.#isWorkflow ? Date.now() : undefined };
    const ticket = scope.order.enter(tool);
    try {
      let decision: ResumeDecision = {};
      if (scope.replay) {
        const facts = factsOf(call);
        const followsUnknown = scope.hasUnknown(facts);
        const { earlier, ready } = scope.replay.takeMatch(scope.keyOf(facts));
        await orAbort(ready, signal).catch(() => {});
        if (!earlier) decision = judgeNewCall(tool, facts, scope, followsUnknown);
        else if (earlier.end) decision = judgeFinishedCall(earlier, earlier.end.result, facts, scope, this.#stoppedAt);
        else decision = await judgeUnfinishedCall(earlier, tool, facts, scope, this.#run);
        if (decision.result) return decision.result;
      }
      if (ticket.ready) await ticket.ready;
      // The person is asked before the call takes a slot, so that other calls go on meanwhile.
      if (mustAsk(this.#run, tool, args, decision)) {
        decision = { ...decision, ...(await askApproval(this.#run, tool, factsOf(call), signal)) };
        if (decision.end) return await this.#make(call, decision);
      }
      return await (tool.kind === "program" ? this.#programs : this.#tools).add(async () => {
        const { refusal } = this.#run.ledger;
        if (signal.aborted) {
          if (!tool.readOnly && !decision.earlier) scope.dropped.push(factsOf(call));
          return errorResult("The call was dropped before it started.");
        }
        return refusal ? errorResult(failureText(refusal)) : scope.track(this.#make(call, decision));
      });
    } finally {
      ticket.leave();
    }
  }

  async #make(call: Call, decision: ResumeDecision): Promise<ToolResult> {
    const { earlier, end: judged, child: resumed, note = "", approval } = decision;
    const run = this.#run;
    const { tool, args, signal, scope } = call;
    const facts = factsOf(call);
    const isNewSubagent = tool.kind === "subagent" && !earlier && !judged;
    const offered = isNewSubagent ? scope.offers.takeMatch(facts) : undefined;
    const unfinished = isNewSubagent && !offered ? this.#unfinished.takeMatch(facts) : undefined;
    if (offered) scope.reused++;
    if (offered?.outdated) scope.outdated.push(offered);
    if (tool.readOnly === false) scope.offers.noteWrite(facts);
    if (call.callId !== undefined && tool.kind !== "program" && !tool.readOnly) this.#retries.outdate();
    const settled = judged ?? this.#lostState(tool);

    const start: ToolStart = {
      type: "tool_start",
      seq: run.nextSeq(),
      ...facts,
      program: scope.program,
      askedAt: call.askedAt,
      readOnly: tool.readOnly,
      ...(tool.readsMore && { readsMore: true }),
      ...(approval && { approval }),
      child: tool.kind === "subagent" ? (resumed ?? unfinished ?? offered?.start.child ?? newRunId()) : undefined,
      reuses: (earlier ?? offered)?.start.seq,
      seed: tool.kind === "program" ? (earlier?.start.seed ?? newSeed()) : undefined,
      // Clock readings are stored only the first time that a call is recorded, so a replay reads each once and in
      // order.
      clock: earlier ? undefined : scope.takeClock(),
    };
    run.emit(start);
    const record = earlier ?? newCall(start, Date.now());
    if (!earlier) scope.calls.push(record);

    const context: CallContext = {
      signal,
      runSignal: run.signal,
      call: (inner, innerArgs, innerSignal) => this.call(inner, innerArgs, innerSignal),
      traceparent: run.traceparentOf(start.seq),
      fromProgram: scope.program !== undefined,
      workspace: run.workspace,
      person: personOf(run),
    };
    const child = start.child
      ? { id: start.child, resume: Boolean(unfinished ?? (resumed && record.sends)) }
      : undefined;
    const perform = async (more?: Partial<CallContext>) =>
      settled ??
      (offered?.end ? { result: offered.end.result } : invoke(run, tool, args, { ...context, ...more }, child));
    const { fatal, ...end } = await (tool.kind === "program" ? this.#runProgram(record, start, perform) : perform());
    end.result = withNotes(end.result, [note]);

    const event = { type: "tool_end" as const, seq: start.seq, ...end };
    run.emit(event);
    if (earlier) record.sends++;
    if (end.unsent) record.sends--;
    if (end.unsent && signal.aborted && !tool.readOnly) {
      scope.dropped.push(facts);
      scope.calls.splice(scope.calls.indexOf(record), 1);
    }
    if (resumed) copyWrittenFiles(record, scope.folder);
    // Only a subagent's result can be reused by a retry, so other results are not kept in memory.
    record.end = child ? event : { ...event, result: { content: [], isError: end.result.isError } };
    record.endedAt = Date.now();
    this.#unfinished.note(record);
    if (fatal) throw fatal;
    return end.result;
  }

  /**
   * After a resume, `perRun` servers have lost their state. The first call of each fails with a message that says so.
   */
  #lostState({ server = "" }: Tool): CallEnd | undefined {
    return this.#replacedServers.delete(server)
      ? { result: errorResult(describeLostState(server)), unsent: true }
      : undefined;
  }

  async #runProgram(
    record: RecordedCall,
    { seq, seed = "" }: ToolStart,
    perform: (context: Partial<CallContext>) => Promise<CallEnd>,
  ): Promise<CallEnd> {
    const run = this.#run;
    const scope = new CallScope(record.calls);
    scope.program = seq;
    scope.offers = this.#retries.take();
    replayOffers(scope.offers, record.calls);
    const end = await perform({
      call: async (tool, args, signal) => {
        const result = await this.#call({ tool, args, signal, scope });
        // The run is stopping. This error would end the program, and so cut off its other calls halfway.
        if (result.isError && run.ledger.refusal) await orAbort(scope.callsEnded(), signal).catch(() => {});
        return result;
      },
      recording: scope.recording(seed),
      clocks: run.clocks,
      files: {
        readable: () => [...run.files.readable],
        async beforeWrite() {
          scope.offers.outdate();
          run.emit({ type: "direct_write", program: seq });
          await run.commit(true);
        },
      },
    });
    if (this.#isWorkflow) return { ...end, result: scope.annotateScript(end.result) };
    const result = end.unknown
      ? scope.annotateUnrepeated(end.result)
      : scope.annotate(end.result, this.#answerMayBeRefused(end.result));
    for (const call of scope.calls) if (!call.end) this.#unfinished.note(call);
    this.#retries.afterProgram(result, scope.calls, scope.offers);
    return { ...end, result };
  }

  /** Whether a program's answer is invalid, or could be refused because another call of its reply fails. */
  #answerMayBeRefused({ program: { answer } = {} }: ToolResult): boolean {
    return answer !== undefined && (this.#reply.calls.length > 1 || !this.#isValidAnswer(answer.value));
  }
}

const factsOf = ({ tool, args, scope, callId }: Call): CallFacts & { callId?: string } => ({
  server: tool.server,
  tool: tool.name,
  // The journal stores redacted arguments, so a call is redacted too before it is matched with its record.
  arguments: redactValue(args),
  digests: tool.kind === "subagent" ? inputsOf(args).map(digestOf) : undefined,
  folder: scope.folder,
  callId,
});
