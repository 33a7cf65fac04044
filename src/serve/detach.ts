import { objectOr } from "../base/json.ts";
import { structuredResult, type ToolResult } from "../base/result.ts";
import type { AgentConfig } from "../config/types.ts";
import type { Outcome } from "../journal/events.ts";
import { resultOf } from "../runners/as-tool.ts";
import { forHosts } from "../schema/hosts.ts";
import { objectOf } from "../schema/reshape.ts";
import { AGENT_META } from "../tools/protocol/lineage.ts";
import type { ReceivedQuestions } from "../tools/protocol/question-link.ts";
import type { Listing } from "../tools/tool.ts";

// For hosts that end a call after a fixed time and do not support tasks. Every result is `{status, runId, result}`, and
// two more tools wait for a run and cancel it.

const runId = { type: "string" };

export function detachedListings({ name, output }: AgentConfig, listing: Listing): Listing[] {
  const outputSchema = objectOf(
    { status: { enum: ["running", "done"] }, runId, result: output ? forHosts(output.json) : { type: "string" } },
    ["status", "runId"],
  );
  const inputSchema = objectOf({ runId }, ["runId"]);
  return [
    {
      ...listing,
      description: `${listing.description}\nIf the status is "running", call ${name}_wait with the runId, not this tool again.`,
      outputSchema,
      _meta: { [AGENT_META]: { ...objectOr(listing._meta?.[AGENT_META]), detached: true } },
    },
    {
      name: `${name}_wait`,
      description: `Waits for a call of ${name}. Call it again for as long as the status is "running".`,
      inputSchema,
      outputSchema,
      annotations: { readOnlyHint: true },
    },
    {
      name: `${name}_cancel`,
      description: `Stops a call of ${name} that is still running.`,
      inputSchema,
      outputSchema: objectOf({ status: { enum: ["cancelled", "done"] }, runId }, ["status", "runId"]),
    },
  ];
}

export const runningResult = (id: string): ToolResult => structuredResult({ status: "running", runId: id });

export const doneResult = (listing: Listing, outcome: Outcome): ToolResult =>
  resultOf(listing, outcome, (result) => structuredResult({ status: "done", runId: outcome.id, result }));

/** The forms that were open when a call detached, by run. The person may still be reading one, so its answer counts. */
export class FormsLeftOpen {
  readonly #byRun = new Map<string, Set<ReceivedQuestions>>();

  add(id: string, forms: ReceivedQuestions): void {
    this.#byRun.set(id, (this.#byRun.get(id) ?? new Set()).add(forms));
  }

  /** Returns whether they were among those left open. */
  remove(id: string, forms: ReceivedQuestions): boolean {
    const open = this.#byRun.get(id);
    const wasOpen = open?.delete(forms) ?? false;
    if (open?.size === 0) this.#byRun.delete(id);
    return wasOpen;
  }

  withdraw(id: string): void {
    for (const forms of this.#byRun.get(id) ?? []) forms.update([]);
    this.#byRun.delete(id);
  }
}
