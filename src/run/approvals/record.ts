import { shortHash } from "../../base/hash.ts";
import type { Approval, JournalEvent } from "../../journal/events.ts";

/** What a yes "for the rest of the tree" covers. A yes to a confined shell does not cover an unconfined one. */
export const alwaysKeyOf = ({ tool, reason }: Approval): string => (reason ? `${tool} ${reason}` : tool);

/** What a journal says about approvals. It changes only by events, so a resumed run asks nothing twice. */
export class ApprovalRecord {
  /** In a root: the calls that the run stopped for. */
  readonly pending = new Map<string, Approval>();
  readonly #decided = new Map<string, boolean>();
  readonly #always = new Set<string>();
  /** The ids that this run's calls have taken. One yes lets one call through. */
  readonly #used = new Set<string>();
  readonly #bySeq = new Map<number, string>();

  apply(event: JournalEvent): void {
    if (event.type === "run_start") this.pending.clear();
    else if (event.type === "approval_needed") this.pending.set(event.approval.id, event.approval);
    else if (event.type === "approval_decided") {
      this.#decided.set(event.id, event.approved);
      if (event.always) this.#always.add(event.always);
    } else if (event.type === "tool_start" && event.approval) {
      this.#used.add(event.approval);
      this.#bySeq.set(event.seq, event.approval);
    } else if (event.type === "tool_end" && event.unsent && event.interrupted) {
      // The run stopped before this call was made, so after a resume the call has the same id.
      this.#used.delete(this.#bySeq.get(event.seq) ?? "");
    }
  }

  /** Takes the first id that no equal call of this run has had. */
  takeId(run: string, callKey: string): string {
    const stem = shortHash(`${run} ${callKey}`);
    let count = 1;
    while (this.#used.has(`${stem}-${count}`)) count++;
    this.#used.add(`${stem}-${count}`);
    return `${stem}-${count}`;
  }

  /** Undefined if nobody has said. */
  isApproved(approval: Approval): boolean | undefined {
    return this.#decided.get(approval.id) ?? (this.#always.has(alwaysKeyOf(approval)) || undefined);
  }
}

/** The calls that a stored root run has stopped for. */
export function pendingIn(events: JournalEvent[]): Approval[] {
  const record = new ApprovalRecord();
  for (const event of events) record.apply(event);
  return [...record.pending.values()];
}
