import { deferred } from "../../base/abort.ts";
import { formatDuration } from "../../base/duration.ts";
import { AgentError, type Failure } from "../../base/errors.ts";
import type { TimeLimit } from "../../base/time-limit.ts";
import { addUsage, formatCost, NO_USAGE, totalTokens, type Usage } from "../../base/usage.ts";
import { whereToRaise } from "../../config/resolve.ts";
import type { AgentConfig, Limits } from "../../config/types.ts";
import type { Allowance, Ask, Caller } from "../../tools/protocol/lineage.ts";
import {
  type Claim,
  type RequestEnding,
  type Reservation,
  type Verdict,
  WITHDRAWN,
} from "../../tools/protocol/reservation.ts";
import { BudgetGate, type Remaining } from "./budget-gate.ts";
import { reserveWithProvider } from "./throttle.ts";

export const ROOT_DEFAULTS = { maxDepth: 5, maxRuns: 1000, timeoutMs: 30 * 60_000 };

type Bounds = Omit<Limits, "fanOut" | "maxTurns">;

/** A function, so that the message is written when it is read and gives the amount spent by then. */
type Refusal = () => Failure;

const least = (a: number | undefined, b: number | undefined) =>
  a === undefined || b === undefined ? (a ?? b) : Math.min(a, b);

export const showPath = (path: string[]): string => path.join(" > ");

/**
 * What a run and its subtree have spent, against their limits. Model requests and subagents are first admitted by the
 * ledger of each run above, so a limit holds across processes as it does within one. The one exception is a remote
 * run's first request, which `ParentLink` sends unasked if no limit applies or an `Advance` covers it.
 */
export class Ledger {
  own: Usage = { ...NO_USAGE, runs: 1 };
  total: Usage = this.own;
  #refusal: Refusal | undefined;
  readonly #config: AgentConfig;
  readonly #caller: Caller | undefined;
  readonly #configured: Bounds;
  readonly #inherited: Bounds;
  readonly #children = new Map<string, Usage>();
  readonly #gate = new BudgetGate(() => this.#left());
  /** The run's deadline. `Run` sets it, since it is `Run` that the deadline stops. */
  timeLimit: TimeLimit | undefined;
  /** Runs are counted when they are admitted, since a new run takes a moment to report itself. */
  #runsAdmitted = 1;
  readonly #admittedIds = new Set<string>();

  constructor(config: AgentConfig, caller: Caller | undefined) {
    const { limits } = config;
    const left = caller?.lineage.left;
    this.#config = config;
    this.#caller = caller;
    this.#configured = left
      ? limits
      : {
          ...limits,
          maxDepth: limits.maxDepth ?? ROOT_DEFAULTS.maxDepth,
          maxRuns: limits.maxRuns ?? ROOT_DEFAULTS.maxRuns,
          timeoutMs: limits.timeoutMs ?? ROOT_DEFAULTS.timeoutMs,
        };
    this.#inherited = {
      maxDepth: left?.depth,
      maxRuns: left?.runs,
      timeoutMs: left?.timeMs,
      maxTokens: left?.tokens,
      maxCostUsd: left?.costUsd,
      maxConcurrentRequests: left?.requests,
    };
  }

  /** The first limit that refused something. It ends the run, once the calls in flight have returned. */
  get refusal(): Failure | undefined {
    return this.#refusal?.();
  }

  /** Ends the run as a limit would, unless one already has. */
  stop(refusal: Refusal): void {
    this.#refusal ??= refusal;
  }

  limit(key: keyof Bounds): number {
    return least(this.#configured[key], this.#inherited[key]) ?? Infinity;
  }

  spend(usage: Usage): void {
    this.own = addUsage(this.own, usage);
    this.total = addUsage(this.total, usage);
  }

  childUsage(id: string): Usage {
    return this.#children.get(id) ?? NO_USAGE;
  }

  /** `usage` is all that the child's subtree has spent, so a lost or repeated report does no harm. */
  recordChild(id: string, usage: Usage): void {
    this.total = addUsage(addUsage(this.total, this.childUsage(id), -1), usage);
    this.#children.set(id, usage);
  }

  /** After a journal is replayed, its runs count as admitted. */
  restored(): void {
    this.#runsAdmitted = this.total.runs;
  }

  /**
   * Allows or refuses an ask by what has been spent so far, and reserves nothing. It is used to start a subagent, and
   * for the model requests of subagents from an older release.
   */
  async admit(ask: Ask): Promise<Failure | undefined> {
    const isNew = ask.kind === "run" && !(ask.id && this.#admittedIds.has(ask.id));
    // The run is counted before any await, so that several siblings cannot all get the last one that `maxRuns` allows.
    const runs = Math.max(this.#runsAdmitted + (isNew ? 1 : 0), this.total.runs);
    const ours = this.#refusal ?? this.#judge(this.#configured, runs, ask.path);
    if (!ours && isNew) {
      this.#runsAdmitted++;
      if (ask.id) this.#admittedIds.add(ask.id);
    }
    const refusal = ours ?? this.#judgeAbove(await this.#caller?.admit(this.total, ask), runs, ask.path);
    this.#refusal ??= refusal;
    return refusal?.();
  }

  /**
   * Reserves budget for a model request here, and then with each run above, up to the root. The order is always
   * upwards, and a request that has the root's reservation is sent, so requests cannot deadlock.
   */
  reserve(path: string[], claim: Claim): Reservation {
    const verdict = deferred<Verdict>();
    let above: Reservation | undefined;
    let ended = false;
    const end = (ending?: RequestEnding) => {
      if (ended) return;
      ended = true;
      verdict.resolve(WITHDRAWN);
      above?.end(ending);
      this.#gate.leave(claim, ending);
    };
    const refuse = (refusal: Refusal) => {
      this.#refusal ??= refusal;
      verdict.resolve({ refusal: refusal() });
      end();
    };
    this.#gate.enter(claim, () => {
      if (claim.sent) {
        above = this.#reserveAbove(path, claim);
        return verdict.resolve({});
      }
      const runs = Math.max(this.#runsAdmitted, this.total.runs);
      const ours = this.#refusal ?? this.#judge(this.#configured, runs, path);
      if (ours) return refuse(ours);
      above = this.#reserveAbove(path, claim);
      void above.verdict.then((given) => {
        // A request that stopped waiting also gets a refusal. That is not a limit, and must not stop this run.
        if (ended) return;
        const refusal = this.#judgeAbove(given.refusal, runs, path);
        if (refusal) refuse(refusal);
        else verdict.resolve(given);
      });
    });
    return { verdict: verdict.promise, count: (usage) => above?.count(usage), end };
  }

  /**
   * Reserves budget for a subagent's first request before it asks (see `Advance`), if there is plenty left. Only a root
   * can do this, since any other run would have to ask its caller. Returns the function that frees the budget.
   */
  holdAhead(claim: Claim): (() => void) | undefined {
    const hasBudget = Math.min(this.limit("maxTokens"), this.limit("maxCostUsd")) < Infinity;
    if (this.#caller || !hasBudget || this.limit("maxConcurrentRequests") < Infinity) return undefined;
    return this.#gate.enterIfAmple(claim) ? () => this.#gate.leave(claim, undefined) : undefined;
  }

  #reserveAbove(path: string[], claim: Claim): Reservation {
    const caller = this.#caller;
    if (caller?.lineage.reserves) return caller.reserve(this.total, path, claim);
    const place = reserveWithProvider(claim);
    if (!caller || claim.sent) return place;
    // A caller from an older release only compares what has been spent with its limit. It is asked last, to be up to
    // date.
    const verdict = place.verdict.then(async (given) => ({
      ...given,
      refusal: given.refusal ?? (await caller.admit(this.total, { kind: "request", path })),
    }));
    return { ...place, verdict };
  }

  /**
   * If our caller reserves for our requests, it enforces its own limits. Otherwise we enforce the inherited ones too.
   */
  #left(): Remaining {
    const most = (key: keyof Bounds) =>
      this.#caller?.lineage.reserves ? (this.#configured[key] ?? Infinity) : this.limit(key);
    return {
      tokens: most("maxTokens") - totalTokens(this.total),
      costUsd: most("maxCostUsd") - (this.total.costUsd ?? 0),
      requests: most("maxConcurrentRequests"),
    };
  }

  #judgeAbove(callers: Failure | undefined, runs: number, path: string[]): Refusal | undefined {
    return callers ? () => callers : this.#judge(this.#inherited, runs, path);
  }

  #judge(bounds: Bounds, runs: number, path: string[]): Refusal | undefined {
    const { maxTokens = Infinity, maxCostUsd = Infinity, maxRuns = Infinity } = bounds;
    const reached = (code: Failure["code"], key: string, value: number, spent?: string): Failure => ({
      code,
      message: this.#reached(
        bounds === this.#configured,
        key,
        value,
        `${spent ? `with ${spent} spent, ` : ""}at ${showPath(path)}`,
      ),
    });
    if (totalTokens(this.total) >= maxTokens) {
      return () => reached("budget_exceeded", "maxTokens", maxTokens, `${totalTokens(this.total)} tokens`);
    }
    if (this.total.costUsd === null && maxCostUsd < Infinity) {
      return () => ({
        code: "budget_exceeded",
        message: `limits.maxCostUsd cannot be kept at ${showPath(path)}, because a model without a price was used. ${SET_PRICES}`,
      });
    }
    if ((this.total.costUsd ?? 0) >= maxCostUsd) {
      return () => reached("budget_exceeded", "maxCostUsd", maxCostUsd, formatCost(this.total.costUsd));
    }
    return runs > maxRuns ? () => reached("run_limit", "maxRuns", maxRuns) : undefined;
  }

  #reached(ours: boolean, key: string, value: string | number, where: string): string {
    return ours
      ? `limits.${key} (${value}) was reached ${where}. Raise it in ${whereToRaise(this.#config, key)}.`
      : `limits.${key} was reached ${where}. Raise it in the calling agent that sets it, or else in the root.`;
  }

  #isOurs(key: keyof Bounds): boolean {
    return this.#configured[key] === this.limit(key);
  }

  tooDeep(path: string[]): Failure | undefined {
    const depth = this.limit("maxDepth");
    return depth >= 1
      ? undefined
      : {
          code: "depth_limit",
          message: this.#reached(this.#isOurs("maxDepth"), "maxDepth", depth, `at ${showPath(path)}`),
        };
  }

  tooLate(path: string[]): AgentError {
    return new AgentError(
      "deadline_exceeded",
      this.#reached(
        this.#isOurs("timeoutMs"),
        "timeout",
        formatDuration(this.limit("timeoutMs")),
        `at ${showPath(path)}`,
      ),
    );
  }

  /**
   * What is left of each limit for a child. A resumed child counts its own earlier spending, so that is not subtracted.
   */
  allowance(child: string): Allowance {
    const others = addUsage(this.total, this.childUsage(child), -1);
    const tokens = this.limit("maxTokens") - totalTokens(others);
    const costUsd = this.limit("maxCostUsd") - (others.costUsd ?? 0);
    const requests = this.limit("maxConcurrentRequests");
    return {
      depth: this.limit("maxDepth") - 1,
      runs: Math.max(1, this.limit("maxRuns") - others.runs),
      // A little later than this run's deadline, so that the error comes from the run whose limit it is.
      timeMs: Math.round(this.timeLimit?.leftMs ?? this.limit("timeoutMs")) + 250,
      ...(tokens < Infinity && { tokens }),
      ...(costUsd < Infinity && { costUsd }),
      ...(requests < Infinity && { requests }),
    };
  }
}

export const SET_PRICES = "Set input_cost_per_million and output_cost_per_million on the model.";
