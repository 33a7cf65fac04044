import type { AssistantMessage, Message } from "../base/dialog.ts";
import { redactValue } from "../base/secrets.ts";
import type { EventBody } from "./events.ts";

/** An event as a model and listeners may get it. What a model wrote is left exactly as it is. */
export function redactEvent(event: EventBody): EventBody {
  switch (event.type) {
    case "message":
      return { ...event, message: redactValue(event.message) };
    case "dialog":
      return { ...event, messages: event.messages.map((each) => (isFromModel(each) ? each : redactValue(each))) };
    case "run_start":
    case "system_prompt":
    case "model_failed":
    case "tool_start":
      return redactValue(event);
    default:
      return event;
  }
}

/** An assistant's message that a proxy's client sent has no origin. */
const isFromModel = (message: Message): message is AssistantMessage =>
  message.role === "assistant" && message.origin !== undefined;

/** The journal's copy of an event, which loses even a secret that a model wrote. */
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

/** A provider refuses signed parts that have changed. Without an origin, a message is sent again without them. */
function redactReply(message: AssistantMessage): AssistantMessage {
  const parts = redactValue(message.parts);
  return parts === message.parts ? message : { role: "assistant", parts };
}
