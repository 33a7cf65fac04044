import type { ModelErrorKind } from "../config/providers.ts";
import type { JournalEvent, RunEvent } from "../journal/events.ts";
import type { Activity } from "../tools/protocol/lineage.ts";

/** Events for a listener inside agent-tree. They change none of the run's state, and are not stored or published. */
export type InternalEvent =
  /** The next piece of the reply that the model is writing. `model_end` brings the whole reply. */
  | { type: "text_delta"; text: string }
  /** Retries and fallbacks are used up, and the run is about to fail with `model_error`. */
  | { type: "model_gave_up"; kind: ModelErrorKind; retryAfterMs?: number }
  /** From this run or any below it, if the tree is verbose. */
  | { type: "activity"; activity: Activity };

/** All that a run's listener gets. The library publishes only `RunEvent`. */
export type LiveEvent = JournalEvent | (InternalEvent & { run: string; at: number });

export const isInternal = (event: { type: LiveEvent["type"] }): event is InternalEvent =>
  event.type === "text_delta" || event.type === "model_gave_up" || event.type === "activity";

const PRIVATE = new Set<LiveEvent["type"]>(["files", "direct_write", "note", "approval_needed", "approval_decided"]);

export const isPublic = (event: LiveEvent): event is RunEvent => !isInternal(event) && !PRIVATE.has(event.type);
