import type { Agent } from "../agent/agent.ts";
import { AbortScope } from "../base/abort.ts";
import { AgentError, failureText } from "../base/errors.ts";
import type { JsonObject } from "../base/json.ts";
import { errorResult, structuredResult, type ToolResult } from "../base/result.ts";
import { redact } from "../base/secrets.ts";
import { clip } from "../base/text.ts";
import type { Outcome } from "../journal/events.ts";
import { newRunId } from "../journal/ids.ts";
import { describeStatus } from "../run/status.ts";
import type { AgentSet } from "../runners/agent-set.ts";
import { inListedForm, resultOf } from "../runners/as-tool.ts";
import type { RunHandle, Runner } from "../runners/runner.ts";
import {
  type Admission,
  LINEAGE_META,
  readLineage,
  type Report,
  REPORT_META,
  STILL_HERE,
} from "../tools/protocol/lineage.ts";
import { ReceivedQuestions } from "../tools/protocol/question-link.ts";
import { withPatience } from "../tools/protocol/question.ts";
import { withNotice } from "../tools/protocol/run-result.ts";
import { AgentTools } from "./agent-tools.ts";
import { doneResult, FormsLeftOpen, runningResult } from "./detach.ts";
import { firstRootOf } from "./roots.ts";
import { clientOf, type Incoming, type Service, traceparentIn } from "./service.ts";

/** A call that ends within this time is answered directly, even if the client supports MCP tasks. */
const TASK_AFTER_MS = 1000;

/** How many tasks and detached runs keep the version that they began with. Older ones get their agent's present one. */
const VERSIONS_KEPT = 10_000;

/** Serves each agent of a set as a tool. With `detachMs`, a call that takes longer returns a run id to wait on. */
export function agentService(set: AgentSet, runner: Runner, detachMs?: number): Service {
  const tools = new AgentTools(set, detachMs !== undefined);
  const begunWith = new Map<string, Agent>();
  const answer = (run: string, owner: string | undefined, given: Admission["answer"]) =>
    runner.deliverAdmission({ run, number: STILL_HERE, answer: given }, owner);
  const leftOpen = new FormsLeftOpen();

  function resultBy(agent: Agent, run: RunHandle, outcome: Outcome): ToolResult {
    const listing = tools.listingFor(agent);
    const checked = run.version === agent ? outcome : inListedForm(listing, outcome, agent.config.output);
    return (detachMs === undefined ? resultOf : doneResult)(listing, checked);
  }

  /** Says so if the agent's last edit is broken. The mistake itself names paths and quotes files, so it stays here. */
  function noticeOf(name: string, owner: string | undefined): string | undefined {
    const problem = set.problemOf(name);
    if (!problem) return undefined;
    const where = owner === undefined ? `\n${clip(redact(problem), 1000)}` : " The server's log has the mistake.";
    return `The last edit to ${name} is broken, so its last good version is in use.${where}`;
  }

  /** The result for a caller that has come back for it. */
  function finish(run: RunHandle, outcome: Outcome, owner: string | undefined): ToolResult {
    const name = run.agent;
    const agent = begunWith.get(outcome.id) ?? set.get(name);
    if (!agent) return errorResult(failureText({ code: "invalid_input", message: `${name} is no longer served.` }));
    return withNotice(resultBy(agent, run, outcome), noticeOf(name, owner), true);
  }

  async function waitFor(
    id: string,
    run: RunHandle,
    ms: number | undefined,
    { signal, progress, ask, owner }: Incoming,
    forAgent = false,
  ): Promise<Outcome | undefined> {
    using stop = new AbortScope(signal);
    if (ms !== undefined) stop.after(ms, () => "Time to answer.");
    const questions: ReceivedQuestions | undefined =
      ask &&
      new ReceivedQuestions(withPatience(ask), (question, given) => {
        // Closing a form from an earlier wait is only tidying up. The next wait asks again.
        if (given.action === "cancel" && questions && leftOpen.remove(id, questions)) return;
        leftOpen.withdraw(id);
        answer(id, owner, { ...given, id: question });
      });
    function onReport(report: Report): void {
      if (report.questions) questions?.update(report.questions);
      progress?.(report.status ? describeStatus(report.status) : "", forAgent ? { [REPORT_META]: report } : undefined);
    }
    try {
      const outcome = await run.wait(stop.signal, onReport);
      if (outcome) leftOpen.withdraw(id);
      return outcome;
    } finally {
      if (questions?.isAsking && stop.signal.aborted && !signal.aborted) leftOpen.add(id, questions);
      else questions?.update([]);
    }
  }

  async function start(agent: Agent, args: JsonObject, incoming: Incoming): Promise<ToolResult> {
    const [{ config }, { meta, owner, asTask }] = [agent, incoming];
    tools.noteCall(agent);
    const notice = noticeOf(config.name, owner);
    const given = readLineage(meta[LINEAGE_META]);
    // A subagent asks its caller for permission in progress notifications. If the caller takes none, it must not ask.
    const mute = !incoming.progress && { admits: false, reserves: false, asks: false };
    // A caller over the network cannot choose the folder that we work on.
    const lineage = given && { ...given, ...mute, ...(owner !== undefined && { project: undefined }) };
    if (notice && !lineage) incoming.progress?.(notice);
    const id = lineage?.id ?? newRunId();
    const needsProject = !lineage && (config.servers.length > 0 || args.inputs !== undefined);
    const hostRoot =
      needsProject && !config.project && incoming.roots ? firstRootOf(await incoming.roots()) : undefined;
    const run = runner.start(agent, {
      id,
      args,
      lineage,
      owner,
      traceparent: traceparentIn(meta),
      hostRoot,
      attended: incoming.ask !== undefined,
      client: clientOf(incoming),
    });
    // A parent agent's call is never detached or made a task. It waits until its own deadline.
    const waitMs = lineage ? undefined : asTask ? Math.min(TASK_AFTER_MS, detachMs ?? Infinity) : detachMs;
    // A parent gets questions in reports, and a task's client finds them in the task.
    const waiter = lineage || asTask ? { ...incoming, ask: undefined } : incoming;
    const outcome = await waitFor(id, run, waitMs, waiter, lineage !== undefined);
    // A parent would take a further text for a part of the answer.
    if (outcome) return withNotice(resultBy(agent, run, outcome), notice, !lineage);
    if (incoming.signal.aborted) {
      await run.cancel();
      throw new AgentError("cancelled", "the call was cancelled.");
    }
    begunWith.set(id, agent);
    if (begunWith.size > VERSIONS_KEPT) begunWith.delete(begunWith.keys().next().value ?? "");
    await run.detach();
    return asTask ? asTask(id) : runningResult(id);
  }

  async function waitOrCancel(name: string, { runId: id }: JsonObject, incoming: Incoming): Promise<ToolResult> {
    const agent = set.isFolder ? "the agent" : tools.prefix;
    if (typeof id !== "string") {
      throw new AgentError("invalid_input", `"runId" is required. Pass the one that ${agent} returned.`);
    }
    const run = await runner.find(id, incoming.owner);
    if (!run) {
      throw new AgentError(
        "invalid_input",
        `there is no run "${clip(id, 60)}". Check the runId. If it is right, the run's record is gone: call ${agent} again.`,
      );
    }
    const cancels = name.endsWith("_cancel");
    if (cancels) await run.cancel();
    const outcome = await waitFor(id, run, cancels ? 5000 : detachMs, incoming);
    if (cancels) return structuredResult({ status: outcome?.ok ? "done" : "cancelled", runId: id });
    return outcome ? finish(run, outcome, incoming.owner) : runningResult(id);
  }

  async function call(name: string, args: JsonObject, incoming: Incoming): Promise<ToolResult> {
    if (tools.isCompanion(name)) return waitOrCancel(name, args, incoming);
    const agent = set.get(name);
    if (!agent) throw new AgentError("invalid_input", `${name} is no longer served.`);
    return start(agent, args, incoming);
  }

  return {
    get instructions() {
      return tools.instructions;
    },
    list: () => tools.list(),
    offers: (name) => tools.isCompanion(name) || set.get(name) !== undefined,
    watch: (listener) => tools.watch(listener),
    call: (name, args, incoming) =>
      call(name, args, incoming).catch((error: unknown) => {
        if (error instanceof AgentError) return errorResult(failureText(error));
        throw error;
      }),
    startsWork: (name) => !tools.isCompanion(name),
    detachedCount: () => runner.detachedCount?.() ?? 0,
    isHealthy: () => runner.isHealthy?.() ?? true,
    relay: runner.relay,
    tasks: { find: (id, owner) => runner.find(id, owner), finish, answer },
    deliverAdmission: (admission, owner) => runner.deliverAdmission(admission, owner),
    close: () => runner.close(),
  };
}
