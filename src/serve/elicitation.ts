import { type JsonObject, objectOr } from "../base/json.ts";
import { describeQuestion } from "../run/approvals/describe.ts";
import { type Answer, type Question, readAnswer } from "../tools/protocol/question.ts";

/** A request from a server to its client. */
export interface ClientRequest {
  method: "elicitation/create" | "roots/list";
  params?: JsonObject;
}

/** Sends a request to the client, and rejects if `signal` aborts first. */
export type SendToClient = (request: ClientRequest, signal: AbortSignal) => Promise<unknown>;

/** An empty `elicitation` means form mode, which was once the only one. */
export function takesForms(capabilities: unknown): boolean {
  const { elicitation } = objectOr(capabilities);
  const { form, url } = objectOr(elicitation);
  return Boolean(elicitation) && (form !== undefined || url === undefined);
}

/** No field is required, so that a host can show it as a plain yes or no. */
const APPROVAL_FORM = {
  type: "object",
  properties: { always: { type: "boolean", title: "Allow this tool for the rest of this task", default: false } },
};

export const toElicitation = (question: Question): ClientRequest => ({
  method: "elicitation/create",
  params: {
    message: describeQuestion(question),
    requestedSchema: question.kind === "form" ? question.schema : APPROVAL_FORM,
  },
});

export function fromElicitation(result: unknown): Answer {
  const { action, content } = objectOr(result);
  return readAnswer({ action, content, always: objectOr(content).always });
}
