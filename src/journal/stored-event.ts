import { isObject, objectOr } from "../base/json.ts";
import type { JournalEvent } from "./events.ts";

// A result's `program` field is stored under this key of its `_meta`, where every release's journals have it.
const PROGRAM_KEY = "agent-tree/program";

/** An event as journals store it, and as the library's listeners get it. */
export function toStoredEvent<Event extends JournalEvent>(event: Event): Event {
  if (event.type !== "tool_end" || !event.result.program) return event;
  const { program, ...result } = event.result;
  return { ...event, result: { ...result, _meta: { ...result._meta, [PROGRAM_KEY]: program } } };
}

/** The reverse, for a run's events in order. A server's result may have the same `_meta` key, and is left alone. */
export function fromStoredEvents(events: JournalEvent[]): JournalEvent[] {
  const ownCalls = new Set<number>();
  return events.map((event) => {
    if (event.type === "tool_start" && event.server === undefined) ownCalls.add(event.seq);
    if (event.type !== "tool_end" || !ownCalls.has(event.seq)) return event;
    const program = objectOr(objectOr(event.result)._meta)[PROGRAM_KEY];
    return isObject(program) ? { ...event, result: { ...event.result, program } } : event;
  });
}
