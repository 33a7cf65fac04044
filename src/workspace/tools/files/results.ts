import type { JsonObject } from "../../../base/json.ts";

/** What a model sees of one result, leaving room for a note on how to get the rest. */
export const MODEL_CHARS = 38_000;
/** What a program gets of one result. Even as JSON full of escapes, it fits in one message to the sandbox. */
export const PROGRAM_CHARS = 10_000_000;

export const PATH = { type: "string", minLength: 1, description: "Relative to the workspace." };

export const objectSchema = (required: JsonObject, optional: JsonObject = {}): JsonObject => ({
  type: "object",
  properties: { ...required, ...optional },
  required: Object.keys(required),
  additionalProperties: false,
});

/** A path as one line of a list. */
export const listedPath = (path: string): string => (/\p{Cc}/u.test(path) ? JSON.stringify(path) : path);

/** As many of the first lines as a model may see. */
export function fitForModel(lines: string[]): string[] {
  let room = MODEL_CHARS;
  return lines.filter((line) => (room -= line.length + 1) >= 0);
}

export const textWithNotes = (text: string, notes: (string | false | undefined)[]): string =>
  [text, ...notes.map((note) => note && `[${note}]`)].filter(Boolean).join("\n");
