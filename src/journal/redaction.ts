import type { AssistantMessage, Message } from "../base/dialog.ts";
import { redactValue } from "../base/secrets.ts";
import type { EventBody } from "./events.ts";

/** Redacts an event for models and listeners. A model's messages are left alone, but not their copy in `tool_start`. */
export function redactEvent(event: EventBody): EventBody {
  switch (event.type) {
    case "message":
      return { ...event, message: redactValue(event.message) };
    case "dialog":
      return { ...event, messages: event.messages.map((each) => (isFromModel(each) ? each : redactValue(each))) };
    case "run_start":
    case "system_prompt":
    case "model_failed":
    case "note":
    case "tool_start":
      return redactValue(event);
    default:
      return event;
  }
}

/** Messages from our own models have an `origin`. An assistant's message that a proxy client sent has none. */
const isFromModel = (message: Message): message is AssistantMessage =>
  message.role === "assistant" && message.origin !== undefined;

/** Redacts an event further for the journal, which must not hold even a secret that a model wrote. */
export function redactForJournal<Event extends EventBody>(event: Event): Event {
  switch (event.type) {
    case "model_end":
      return { ...event, message: redactReply(event.message) };
    case "dialog":
      return { ...event, messages: event.messages.map((each) => (isFromModel(each) ? redactReply(each) : each)) };
    case "message":
    case "run_end":
      return redactValue(event);
    default:
      return event;
  }
}

/**
 * If a reply is changed, its `origin` is dropped. Its signatures are then not sent again, as a provider would refuse
 * them.
 */
function redactReply(message: AssistantMessage): AssistantMessage {
  const parts = redactValue(message.parts);
  return parts === message.parts ? message : { role: "assistant", parts };
}
