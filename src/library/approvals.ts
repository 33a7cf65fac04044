import { messageOf } from "../base/errors.ts";
import { parseExact, withBigInts } from "../base/exact-json.ts";
import { isObject, objectOr } from "../base/json.ts";
import { warn } from "../base/warn.ts";
import { describeQuestion } from "../run/approvals/describe.ts";
import { type AskPerson, NO_ANSWER } from "../tools/protocol/question.ts";
import type { RunOptions } from "./types.ts";

/** An application's `onApproval`, as the person at the root. */
export const askingThrough =
  (onApproval: NonNullable<RunOptions["onApproval"]>): AskPerson =>
  async (question, signal) => {
    const about =
      question.kind === "form"
        ? { tool: question.server, arguments: {}, form: question.schema }
        : { tool: question.tool, arguments: withBigInts(objectOr(parseExact(question.arguments))) };
    try {
      const given = await onApproval(
        { path: [...question.path], ...about, message: describeQuestion(question) },
        { signal },
      );
      // Only a form takes an object. For an approval, one such as `{ approved: false }` must not count as a yes.
      if (question.kind === "form" && isObject(given)) return { action: "accept", content: given };
      return given === true || given === "always"
        ? { action: "accept", always: given === "always" }
        : { action: "decline" };
    } catch (error) {
      if (!signal.aborted) warn(`onApproval threw: ${messageOf(error)}`);
      return NO_ANSWER;
    }
  };
