import { isObject, objectOr } from "../base/json.ts";
import type { RunEvent } from "./events.ts";

// A result's `program` field is stored under this key of its `_meta`, where every release's journals have it.
const PROGRAM_KEY = "agent-tree/program";

/** An event as journals store it, and as the library's listeners get it. */
export function toStoredEvent(event: RunEvent): RunEvent {
  if (event.type !== "tool_end" || !event.result.program) return event;
  const { program, ...result } = event.result;
  return { ...event, result: { ...result, _meta: { ...result._meta, [PROGRAM_KEY]: program } } };
}

export function fromStoredEvent(event: RunEvent): RunEvent {
  if (event.type !== "tool_end") return event;
  const program = objectOr(objectOr(event.result)._meta)[PROGRAM_KEY];
  return isObject(program) ? { ...event, result: { ...event.result, program } } : event;
}
