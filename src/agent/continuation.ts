import { AgentError } from "../base/errors.ts";
import { shortHash } from "../base/hash.ts";
import { clip } from "../base/text.ts";
import { Turns } from "../base/turns.ts";
import { outcomeOf, startOf } from "../journal/journal.ts";
import { RunFiles } from "../run/files.ts";
import type { Run } from "../run/run.ts";
import { Transcript } from "../run/transcript.ts";

const turns = new Turns();

/**
 * Does a run's work as the next turn of a named conversation, after any turn that is under way. `work` gets the id of
 * the last run that answered in it. A run that fails does not become part of the conversation.
 */
export async function inConversation(
  run: Run,
  name: string,
  scope: string | undefined,
  work: (previous: string | undefined) => Promise<unknown>,
): Promise<unknown> {
  const { config, signal } = run;
  if (!config.journal.enabled) {
    throw new AgentError(
      "invalid_input",
      `a conversation is kept in the journal, which ${config.writtenIn.journal} has turned off.`,
    );
  }
  const key = shortHash(JSON.stringify([scope ?? run.id, run.owner, config.name, config.file, name]));
  // The signal also aborts when the run ends, which is after its outcome is stored.
  await turns.take(key, signal);
  const previous = await run.journals.latestIn(key);
  const answer = await work(previous);
  if (await run.journals.setLatestIn(key, previous, run.id, config.journal.retentionMs)) return answer;
  throw new AgentError(
    "invalid_input",
    `another process answered in the conversation "${clip(name, 60)}" meanwhile, so this turn is left out of it. Wait for each answer before the next call.`,
  );
}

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
  const files = new RunFiles();
  for (const event of events) for (const part of [earlier, files]) part.apply(event);
  const { builtIns } = earlier;
  for (const [model, text] of earlier.systemPrompts) run.emit({ type: "system_prompt", model, text, builtIns });
  if (files.readable.size > 0) run.emit({ type: "files", readable: [...files.readable] });
  run.emit({ type: "dialog", reason: "continued", messages: earlier.messages });
}
