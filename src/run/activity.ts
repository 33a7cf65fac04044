import { type AssistantMessage, textOf, type UserMessage } from "../base/dialog.ts";
import { toJson } from "../base/exact-json.ts";
import { redact } from "../base/secrets.ts";
import { excerpt } from "../base/text.ts";
import type { EventBody } from "../journal/events.ts";
import type { Activity } from "../tools/protocol/lineage.ts";

const MOST_CHARS = 20_000;

type Entry = [heading: string, text: string];

function entriesOf(part: (AssistantMessage | UserMessage)["parts"][number], author: string): Entry[] {
  if (part.type === "text") return [[author, part.text]];
  if (part.type === "thinking") return [["thinking", part.text]];
  if (part.type === "result") return [[`${part.name} ${part.isError ? "failed" : "gave"}`, textOf(part.content)]];
  if (part.type !== "call") return [];
  const { code } = part.arguments;
  return [part.name === "execute_code" ? ["program", String(code)] : [`calls ${part.name}`, toJson(part.arguments)]];
}

/** What `agent run --verbose` shows of an event: all that goes to a model, and all that comes from it. */
export function activitiesOf(event: EventBody, path: string[]): Activity[] {
  if (event.type !== "message" && event.type !== "model_end") return [];
  return event.message.parts
    .flatMap((part) => entriesOf(part, event.type === "message" ? "is told" : "says"))
    .filter(([, text]) => text.trim() !== "")
    .map(([heading, text]) => ({ path, heading, text: excerpt(redact(text), MOST_CHARS) }));
}
