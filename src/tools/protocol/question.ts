import { AbortScope } from "../../base/abort.ts";
import { isObject, type JsonObject, listOr, objectOr } from "../../base/json.ts";
import { clip } from "../../base/text.ts";
import type { Approval } from "../../journal/events.ts";

// The part of the protocol between agents that takes a question from any run to the person at the root.

/** A server's own request for a person's input: MCP elicitation, in form mode. */
export interface Form {
  kind: "form";
  id: string;
  path: string[];
  server: string;
  message: string;
  schema: JsonObject;
}

export type Question = Approval | Form;

export interface Answer {
  /** MCP's three. `cancel` also stands for having nobody to ask. */
  action: "accept" | "decline" | "cancel";
  /** For an approval: the yes covers this tool for the rest of the tree. */
  always?: boolean;
  /** For a form: its values. */
  content?: JsonObject;
}

export const NO_ANSWER: Answer = { action: "cancel" };

/** Never rejects. When `signal` aborts, the question is withdrawn, and it resolves to `NO_ANSWER`. */
export type AskPerson = (question: Question, signal: AbortSignal) => Promise<Answer>;

/** How long a served run waits for one answer. Its clocks stand still meanwhile, and its client may have gone for good. */
export const PATIENCE_MS = 3_600_000;

export const withPatience =
  (ask: AskPerson): AskPerson =>
  async (question, signal) => {
    using stop = new AbortScope(signal).after(PATIENCE_MS, () => "Nobody answered.");
    return await ask(question, stop.signal);
  };

export const readPath = (value: unknown): string[] =>
  listOr(value)
    .slice(0, 100)
    .map((name) => clip(String(name), 100));

const optionalText = (value: unknown) => (typeof value === "string" ? value : undefined);

export function readQuestion(value: unknown): Question {
  const { kind, id, path, tool, arguments: args, folder, reason, server, message, schema } = objectOr(value);
  const common = { id: clip(String(id), 200), path: readPath(path) };
  if (kind === "form") {
    return { kind, ...common, server: String(server), message: String(message), schema: objectOr(schema) };
  }
  return {
    kind: "approval",
    ...common,
    tool: String(tool),
    arguments: String(args),
    folder: optionalText(folder),
    reason: optionalText(reason),
  };
}

/** Anything that is not plainly a yes or a no is no answer. */
export function readAnswer(value: unknown): Answer {
  const { action, always, content } = objectOr(value);
  if (action !== "accept") return action === "decline" ? { action } : NO_ANSWER;
  return { action, ...(always === true && { always }), ...(isObject(content) && { content }) };
}
