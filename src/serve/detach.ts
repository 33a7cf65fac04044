import { type JsonObject, objectOr } from "../base/json.ts";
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

const envelopeOf = (result: JsonObject) =>
  objectOf({ status: { enum: ["running", "done"] }, runId, result }, ["status", "runId"]);

/** An agent's listing with its result in the envelope. `prefix` begins the names of the two tools that go with it. */
export function detachedListing({ name, output, workflow }: AgentConfig, listing: Listing, prefix: string): Listing {
  const meta = { ...objectOr(listing._meta?.[AGENT_META]), detached: true };
  return {
    ...listing,
    description: `${listing.description}\nIf the status is "running", call ${prefix}_wait with the runId, not this tool again.`,
    outputSchema: envelopeOf(output ? forHosts(output.json) : workflow ? {} : { type: "string" }),
    _meta: { [AGENT_META]: prefix === name ? meta : { ...meta, companions: prefix } },
  };
}

/** The tools that wait for and cancel a call of `subject`. Without `outputSchema`, a result may be of any type. */
export function companionListings(prefix: string, subject: string, outputSchema = envelopeOf({})): Listing[] {
  const inputSchema = objectOf({ runId }, ["runId"]);
  return [
    {
      name: `${prefix}_wait`,
      description: `Waits for a call of ${subject}. Call it again for as long as the status is "running".`,
      inputSchema,
      outputSchema,
      annotations: { readOnlyHint: true },
    },
    {
      name: `${prefix}_cancel`,
      description: `Stops a call of ${subject} that is still running.`,
      inputSchema,
      outputSchema: objectOf({ status: { enum: ["cancelled", "done"] }, runId }, ["status", "runId"]),
    },
  ];
}

/** All the agents of a folder share one pair of these tools, with names that none of them has. */
export function sharedPrefix(names: string[], number = 1): string {
  const prefix = number === 1 ? "agents" : `agents${number}`;
  const isTaken = names.includes(`${prefix}_wait`) || names.includes(`${prefix}_cancel`);
  return isTaken ? sharedPrefix(names, number + 1) : prefix;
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
