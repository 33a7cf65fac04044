import type { ModelErrorKind } from "../config/providers.ts";
import type { RunEvent } from "../journal/events.ts";

/** Events that go only to a run's listener. They change none of the run's state, so no journal stores them. */
export type UnstoredEvent =
  /** The next piece of the reply that the model is writing. `model_end` brings the whole reply. */
  | { type: "text_delta"; text: string }
  /** Retries and fallbacks are used up, and the run is about to fail with `model_error`. */
  | { type: "model_gave_up"; kind: ModelErrorKind; retryAfterMs?: number };

/** All that a run's listener gets. `RunEvent` is the part that is also the journal's format and the library's API. */
export type LiveEvent = RunEvent | (UnstoredEvent & { run: string; at: number });

export const isUnstored = (event: { type: LiveEvent["type"] }): event is UnstoredEvent =>
  event.type === "text_delta" || event.type === "model_gave_up";
