import { formatDuration } from "../base/duration.ts";
import { AgentError, type Failure } from "../base/errors.ts";
import { addUsage, formatCost, NO_USAGE, totalTokens, type Usage } from "../base/usage.ts";
import type { AgentConfig, Limits } from "../config/types.ts";
import type { Allowance, Ask, Caller } from "../tools/lineage.ts";

const ROOT_DEFAULTS = { maxDepth: 5, maxRuns: 1000, timeoutMs: 30 * 60_000 };

type Bounds = Omit<Limits, "fanOut" | "maxTurns" | "maxConcurrentRequests">;

const least = (a: number | undefined, b: number | undefined) =>
  a === undefined || b === undefined ? (a ?? b) : Math.min(a, b);

export const showPath = (path: string[]): string => path.join(" > ");

/**
 * What a run and its subtree have spent, against their limits. Every model request and every subagent is first
 * admitted by the ledger of each run above it, so a limit holds across processes as it does within one.
 */
export class Ledger {
  own: Usage = { ...NO_USAGE, runs: 1 };
  total: Usage = this.own;
  /** The first refusal. It ends the run, once the calls in flight have returned. */
  refusal: Failure | undefined;
  readonly #file: string;
  readonly #caller: Caller | undefined;
  readonly #configured: Bounds;
  readonly #inherited: Bounds;
  readonly #children = new Map<string, Usage>();
  readonly #began = Date.now();
  /** Counted on admission, before a new run can report. */
  #runsAdmitted = 1;

  constructor({ file, limits }: AgentConfig, caller: Caller | undefined) {
    const left = caller?.lineage.left;
    this.#file = file;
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
    };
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

  async admit(ask: Ask): Promise<Failure | undefined> {
    // The run is counted before any wait, so that siblings cannot all take the last place.
    const runs = Math.max(this.#runsAdmitted + (ask.kind === "run" ? 1 : 0), this.total.runs);
    const refusal = this.refusal ?? this.#judge(this.#configured, runs, ask);
    if (!refusal && ask.kind === "run") this.#runsAdmitted++;
    const verdict = refusal ?? (await this.#caller?.admit(this.total, ask)) ?? this.#judge(this.#inherited, runs, ask);
    this.refusal ??= verdict;
    return verdict;
  }

  #judge(bounds: Bounds, runs: number, { path }: Ask): Failure | undefined {
    const { maxTokens = Infinity, maxCostUsd = Infinity, maxRuns = Infinity } = bounds;
    const { costUsd } = this.total;
    const reached = (key: string, value: string | number, spent: string) =>
      this.#reached(bounds === this.#configured, key, value, `${spent}${showPath(path)}`);
    const tokens = totalTokens(this.total);
    if (tokens >= maxTokens) {
      return { code: "budget_exceeded", message: reached("maxTokens", maxTokens, `with ${tokens} tokens spent, at `) };
    }
    if (costUsd === null && maxCostUsd < Infinity) {
      return {
        code: "budget_exceeded",
        message: `limits.maxCostUsd cannot be kept at ${showPath(path)}, because a model without a price was used. ${SET_PRICES}`,
      };
    }
    if ((costUsd ?? 0) >= maxCostUsd) {
      return {
        code: "budget_exceeded",
        message: reached("maxCostUsd", maxCostUsd, `with ${formatCost(costUsd)} spent, at `),
      };
    }
    return runs > maxRuns ? { code: "run_limit", message: reached("maxRuns", maxRuns, "at ") } : undefined;
  }

  #reached(ours: boolean, key: string, value: string | number, where: string): string {
    return ours
      ? `limits.${key} (${value}) was reached ${where}. Raise it in ${this.#file}.`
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

  /** What is left for a child. A resumed child counts its earlier spending itself, so that is given back. */
  allowance(child: string): Allowance {
    const others = addUsage(this.total, this.childUsage(child), -1);
    const tokens = this.limit("maxTokens") - totalTokens(others);
    const costUsd = this.limit("maxCostUsd") - (others.costUsd ?? 0);
    return {
      depth: this.limit("maxDepth") - 1,
      runs: Math.max(1, this.limit("maxRuns") - others.runs),
      // Ours passes first, so the error comes from the run whose limit it is.
      timeMs: this.limit("timeoutMs") - (Date.now() - this.#began) + 250,
      ...(tokens < Infinity && { tokens }),
      ...(costUsd < Infinity && { costUsd }),
    };
  }
}

export const SET_PRICES = "Set input_cost_per_million and output_cost_per_million on the model.";
