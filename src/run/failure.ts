import { AgentError, type Failure, messageOf } from "../base/errors.ts";
import { plural } from "../base/text.ts";
import { showPath } from "./budget/ledger.ts";
import type { Transcript } from "./transcript.ts";

const LIMITS = new Set<Failure["code"]>(["turn_limit", "run_limit", "budget_exceeded", "deadline_exceeded"]);

export const CANCELLED_BY_USER = new AgentError("cancelled", 'the user cancelled the run with "agent runs cancel".');
export const ENDED = new AgentError("cancelled", "the calling run has ended.");
export const TAKEN_OVER = new AgentError("cancelled", "another worker has taken the job over.");

interface Ended {
  path: string[];
  signal: AbortSignal;
  transcript: Transcript;
}

/** What was thrown in a run, as its outcome's error. */
export function failureOf(thrown: unknown, { path, signal, transcript }: Ended): Failure {
  const error: unknown = signal.aborted ? signal.reason : thrown;
  if (error instanceof AgentError) {
    // `invalid_config` is not one of a run's error codes. During a run it can only mean a bad model ref or prompt
    // template.
    const code = error.code === "invalid_config" ? "model_error" : error.code;
    const { failedAttempts, lastFailure } = transcript;
    if (!LIMITS.has(code) || failedAttempts === 0) return { code, message: error.message };
    // Raising the limit may not help, so the caller needs to know this too.
    const before = `Before that, ${path.at(-1)} gave ${plural(failedAttempts, "invalid answer")}. Last: ${lastFailure}`;
    return { code, message: `${error.message} ${before}` };
  }
  if (signal.aborted) return { code: "cancelled", message: `the run was cancelled at ${showPath(path)}.` };
  return { code: "server_unavailable", message: `${path.at(-1)} met an unexpected error: ${messageOf(error)}` };
}
