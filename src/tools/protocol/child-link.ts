import type { Failure } from "../../base/errors.ts";
import { isObject, type JsonObject, objectOr } from "../../base/json.ts";
import { clip } from "../../base/text.ts";
import { readUsage } from "../../base/usage.ts";
import type { Status } from "../../journal/events.ts";
import { isRunId } from "../../journal/ids.ts";
import { readCaption } from "../../journal/phases.ts";
import { type Activity, type Admission, type Caller, STILL_HERE } from "./lineage.ts";
import { readPath, readQuestion } from "./question.ts";
import { ReceivedQuestions } from "./question-link.ts";
import { RemoteReservations } from "./remote-reservations.ts";
import { readClaim, readRequests, type Verdict } from "./reservation.ts";

// A caller's end of the link to a subagent in another process. `ParentLink` is the subagent's end.

/** What a caller remembers of one call. An ask may be repeated, and must be counted once. */
interface LinkState {
  refusals: Map<number, Promise<Failure | undefined>>;
  links: Map<number, RemoteReservations>;
  questions?: ReceivedQuestions;
}

const states = new WeakMap<Caller, LinkState>();

/** Applies a subagent's report to `caller`, and answers any ask in it through `answer`. */
export function receiveReport(
  caller: Caller,
  message: unknown,
  answer: (admission: Admission) => Promise<unknown>,
): void {
  if (!isObject(message)) return;
  const usage = readUsage(message.usage);
  caller.report(usage, readStatus(message.status));

  const state: LinkState = states.get(caller) ?? { refusals: new Map(), links: new Map() };
  states.set(caller, state);
  if (isObject(message.activity)) caller.tell(readActivity(message.activity));
  if (Array.isArray(message.questions)) {
    state.questions ??= new ReceivedQuestions(
      caller.ask,
      (id, given) =>
        void answer({ run: caller.lineage.id, number: STILL_HERE, answer: { ...given, id } }).catch(() => {}),
    );
    state.questions.update(message.questions.map(readQuestion));
  }
  const link = Number(message.link);
  const reservations =
    state.links.get(link) ??
    new RemoteReservations({
      isOver: () => caller.isOver === true,
      ping: () => answer({ run: caller.lineage.id, number: STILL_HERE }),
    });
  state.links.set(link, reservations);
  reservations.heard();
  const requests = readRequests(message.requests);
  if (requests) reservations.update(requests, (claim) => caller.reserve(usage, caller.lineage.path, claim));

  // A failure to answer is ignored: the subagent has either gone or will ask again.
  const reply = (number: number, verdict: Verdict) =>
    void answer({ run: caller.lineage.id, number, ...verdict }).catch(() => {});
  const { ask } = message;
  if (!isObject(ask)) {
    if (requests?.ended.length === 0 && reservations.isWaiting) reply(STILL_HERE, {});
    return;
  }
  const [number, path, claim] = [Number(ask.number), readPath(ask.path), readClaim(ask.claim)];
  if (claim) {
    void reservations.ask(number, () => caller.reserve(usage, path, claim)).then((verdict) => reply(number, verdict));
    return;
  }
  const [kind, id] = [ask.kind === "run" ? "run" : "request", isRunId(ask.id) ? ask.id : undefined] as const;
  const refusing = state.refusals.get(number) ?? caller.admit(usage, { kind, path, id });
  state.refusals.set(number, refusing);
  void refusing.then((refusal) => reply(number, { refusal }));
}

const readActivity = ({ path, heading, text }: JsonObject): Activity => ({
  path: readPath(path),
  heading: clip(String(heading), 300),
  text: String(text),
});

function readStatus(value: unknown): Status | undefined {
  const { id, parent, path, state, step, note, label, phase, usage } = objectOr(value);
  if (!isRunId(id) || !isRunId(parent)) return undefined;
  return {
    id,
    parent,
    path: readPath(path),
    state: state === "done" || state === "failed" ? state : "running",
    step: clip(String(step), 300),
    ...((note === "log" || note === "phase") && { note }),
    ...readCaption({ label, phase }),
    usage: readUsage(usage),
  };
}
