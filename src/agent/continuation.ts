import { AgentError } from "../base/errors.ts";
import { clip } from "../base/text.ts";
import { outcomeOf, startOf } from "../journal/journal.ts";
import type { Run } from "../run/run.ts";
import { Transcript } from "../run/transcript.ts";

/** Starts a run from a finished run's dialog. The dialog is copied into the new journal, so it outlives the old one. */
export async function continueFrom(run: Run, id: string): Promise<void> {
  const { events, damage } = await run.journals.read(id, "all");
  const start = startOf(events);
  const agent = start?.path.at(-1);
  if (agent && agent !== run.config.name && run.owner === undefined) {
    throw new AgentError("invalid_input", `run ${id} is a run of ${agent}, not of ${run.config.name}.`);
  }
  // Another caller's run is said not to exist, so that ids cannot be probed.
  if (!start || !run.mayRead(start)) {
    throw new AgentError(
      "invalid_input",
      `${run.config.name} has no run "${clip(id, 60)}" to continue. It may have passed journal.retention.`,
    );
  }
  if (!outcomeOf(events)?.ok) {
    throw new AgentError(
      "invalid_input",
      `run ${id} has no answer yet, so it cannot be continued. "agent runs resume ${id}" finishes it.`,
    );
  }
  if (damage) throw new AgentError("invalid_input", `run ${id} cannot be continued, because ${damage}.`);
  const earlier = new Transcript();
  for (const event of events) earlier.apply(event);
  for (const [model, text] of earlier.systemPrompts) run.emit({ type: "system_prompt", model, text });
  run.emit({ type: "dialog", reason: "continued", messages: earlier.messages });
}
