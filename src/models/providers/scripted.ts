import { setTimeout as sleep } from "node:timers/promises";
import { textOf, textPart } from "../../base/dialog.ts";
import { durationMs } from "../../base/duration.ts";
import { isObject, objectOr } from "../../base/json.ts";
import { excerpt } from "../../base/text.ts";
import { NO_TOKENS } from "../../base/usage.ts";
import { ModelError } from "../errors.ts";
import type { Generate, ModelReply } from "../wire-api.ts";

/** Returns the script's reply for the dialog's turn. It keeps no state, so runs can overlap and resume. */
export const generate: Generate = async ({ model, messages, tools, signal }) => {
  const turn = messages.filter(({ role }) => role === "assistant").length;
  const reply = model.script?.[turn];
  if (!reply) {
    const told = textOf(
      messages.at(-1)?.parts.flatMap((part) => (part.type === "result" ? part.content : [part])) ?? [],
    );
    throw new ModelError(
      "api_error",
      `the script has no reply ${turn + 1}. The model was last told: ${excerpt(told, 1000)}`,
    );
  }
  if (reply.delay) await sleep(durationMs(reply.delay), undefined, { signal });

  const calls = [...(reply.calls ?? [])];
  if (reply.code !== undefined) calls.push({ name: "execute_code", arguments: { code: reply.code } });
  if (reply.answer !== undefined) {
    const fields = Object.keys(objectOr(tools.find(({ name }) => name === "final_answer")?.inputSchema.properties));
    const bare = isObject(reply.answer) && (fields.join() !== "result" || "result" in reply.answer);
    calls.push({ name: "final_answer", arguments: bare ? objectOr(reply.answer) : { result: reply.answer } });
  }
  const parts: ModelReply["parts"] = calls.map((call, at) => ({
    type: "call",
    id: `call_${turn}_${at}`,
    name: call.name,
    arguments: call.arguments ?? {},
  }));
  return { parts: reply.text ? [textPart(reply.text), ...parts] : parts, tokens: NO_TOKENS, stop: "end" };
};
