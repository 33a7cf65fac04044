import type { ModelErrorKind } from "../config/providers.ts";
import type { RunEvent } from "../journal/events.ts";

/** Events for a listener inside agent-tree. They change none of the run's state, and are not stored or published. */
export type InternalEvent =
  /** The next piece of the reply that the model is writing. `model_end` brings the whole reply. */
  | { type: "text_delta"; text: string }
  /** Retries and fallbacks are used up, and the run is about to fail with `model_error`. */
  | { type: "model_gave_up"; kind: ModelErrorKind; retryAfterMs?: number };

/** All that a run's listener gets. The library publishes only `RunEvent`, and the journal stores that less `status`. */
export type LiveEvent = RunEvent | (InternalEvent & { run: string; at: number });

export const isInternal = (event: { type: LiveEvent["type"] }): event is InternalEvent =>
  event.type === "text_delta" || event.type === "model_gave_up";
