import { AgentError } from "../../base/errors.ts";
import { isReadOnly } from "../../config/read-only.ts";
import type { AgentConfig } from "../../config/types.ts";
import type { StoredRun } from "../../journal/journal.ts";

/**
 * Refuses to resume a run whose journal cannot show what it did. `stored` is absent if the agent keeps no journal.
 * `begun` says that the run is known to have started work, so an empty journal means a lost one.
 */
export function checkRecord(config: AgentConfig, id: string, stored: StoredRun | undefined, begun: boolean): void {
  const lost = stored
    ? begun && stored.events.length === 0 && "its journal is not here. It was removed, or is on another machine"
    : `journal.enabled is false in ${config.writtenIn.journal}`;
  // An agent that changes nothing can start over.
  const reason = stored?.damage ?? (isReadOnly(config) ? undefined : lost);
  if (reason) {
    throw new AgentError(
      "invalid_input",
      `run ${id} of ${config.name} cannot be resumed without the risk of repeating what it did, because ${reason}. Check what it has changed, and then start a new run.`,
    );
  }
}
