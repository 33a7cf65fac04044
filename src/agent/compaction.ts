import { type AssistantMessage, type Message, textOf, textPart, type UserMessage } from "../base/dialog.ts";
import { excerpt } from "../base/text.ts";
import type { ModelConfig } from "../config/types.ts";
import { ModelError } from "../models/errors.ts";
import { estimateTokens } from "../models/estimate.ts";
import type { ModelReply } from "../models/wire-api.ts";
import type { Transcript } from "../run/transcript.ts";

const SUMMARY_TRIES = 3;

const SUMMARY_PROMPT =
  "You are given the record of an agent's work so far. The agent will go on with only its task and your summary. " +
  "Write what it needs: what is done, what it found, with exact names, paths and figures, what failed, and what is left. Do not do the task.";

/** Asks for a summary until one is complete, or throws. It replaces the dialog, so a partial one would lose work. */
export async function summarize(
  ask: (system: string) => Promise<{ message: AssistantMessage; stop: ModelReply["stop"] }>,
): Promise<string> {
  let advice = "";
  for (let tries = 1; ; tries++) {
    const { message, stop } = await ask(SUMMARY_PROMPT + advice);
    const text = textOf(message.parts, "");
    if (stop === "end" && text.trim() !== "") return text;
    const fault = stop === "end" ? "empty" : "cut off";
    if (tries === SUMMARY_TRIES) {
      const what = `the dialog outgrew the context, and ${tries} tries gave no whole summary of it: the last was ${fault}`;
      throw stop === "length"
        ? new ModelError("output_limit", what)
        : new ModelError("api_error", `${what}. Try another model, or give it less to read.`);
    }
    advice = ` Your last summary was ${fault}. Write it at once, as plain text, in at most ${600 / tries} words.`;
  }
}

/** Whether the next request would come near the end of the model's window, leaving it too little room to reply. */
export function isNearlyFull({ messages, contextTokens }: Transcript, { contextWindow }: ModelConfig): boolean {
  const lastReply = messages.findLastIndex(({ role }) => role === "assistant");
  if (!contextWindow || lastReply < 0) return false;
  const known = contextTokens || estimateTokens(messages.slice(0, lastReply + 1));
  return known + estimateTokens(messages.slice(lastReply + 1)) > contextWindow * 0.8;
}

/** Until the model has replied once, the dialog is only the task, and there is nothing to summarise. */
export const canCompact = ({ messages }: Transcript): boolean => messages.some(({ role }) => role === "assistant");

function show(part: Message["parts"][number]): string {
  if (part.type === "call") return `[called ${part.name}] ${JSON.stringify(part.arguments)}`;
  if (part.type === "result") return `[result of ${part.name}] ${textOf(part.content)}`;
  return part.type === "media" ? `[${part.mimeType}]` : part.type === "text" ? part.text : "";
}

/** The dialog as one text of about `chars` characters, for the summariser. The longest parts are shortened first. */
export function recordOf(messages: Message[], chars: number): UserMessage {
  const texts = messages.flatMap(({ role, parts }) =>
    parts
      .map(show)
      .filter(Boolean)
      .map((text) => `${role}: ${text}`),
  );
  let each = chars;
  while (each > 200 && texts.reduce((sum, text) => sum + Math.min(text.length, each), 0) > chars) {
    each = Math.floor(each * 0.8);
  }
  return { role: "user", parts: [textPart(excerpt(texts.map((text) => excerpt(text, each)).join("\n\n"), chars))] };
}

/** The new dialog: the task and the summary. No old message is kept, because providers refuse an edited history. */
export function compacted({ opening }: Transcript, summary: string, roomTokens: number): Message[] {
  // A tool result in the opening message would now have no call before it.
  const task: UserMessage = { role: "user", parts: opening?.parts.filter(({ type }) => type !== "result") ?? [] };
  const { parts } = estimateTokens([task]) <= roomTokens ? task : recordOf([task], roomTokens * 3);
  return [
    {
      role: "user",
      parts: [
        ...parts,
        textPart(`Your work on this task outgrew your context. Go on from this summary of it:\n\n${summary}`),
      ],
    },
  ];
}
