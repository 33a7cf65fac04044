import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { AbortScope } from "../base/abort.ts";
import { type JsonObject, listOr, objectOr, tryParse } from "../base/json.ts";
import { describeQuestion, visible } from "../run/approvals/describe.ts";
import { compileInline } from "../schema/compile.ts";
import { type Answer, type AskPerson, type Form, NO_ANSWER } from "../tools/protocol/question.ts";
import { note } from "./print.ts";

/** What was typed before a question appeared cannot be its answer, so it is read for this long and dropped. */
const TYPE_AHEAD_MS = 50;

type ReadLine = (prompt: string) => Promise<string>;

/** Asks on the terminal. Undefined if there is none. `pause` stops a live display, and returns what restarts it. */
export function terminalPrompt(pause: () => () => void = () => () => {}): AskPerson | undefined {
  if (!process.stdin.isTTY || !process.stderr.isTTY) return undefined;
  return async (question, signal) => {
    if (process.stdin.readableEnded) return NO_ANSWER;
    const resume = pause();
    using stop = new AbortScope(signal);
    // The terminal's own line editing is enough, and leaves Ctrl-C to cancel the run as usual.
    const lines = createInterface({ input: process.stdin, terminal: false }).on("close", () => stop.abort());
    const readLine: ReadLine = async (prompt) => {
      process.stderr.write(prompt);
      const [line] = await once(lines, "line", { signal: stop.signal });
      return String(line).trim();
    };
    try {
      await sleep(TYPE_AHEAD_MS);
      note(`\n${describeQuestion(question)}`);
      return await (question.kind === "form" ? fillIn(question, readLine) : approve(question.tool, readLine));
    } catch {
      note("");
      return NO_ANSWER;
    } finally {
      lines.close();
      resume();
    }
  };
}

async function approve(tool: string, readLine: ReadLine): Promise<Answer> {
  for (;;) {
    const line = await readLine(`Allow ${visible(tool)}? [y]es, [n]o, [a]lways in this run: `);
    if (/^(?:y|yes|a|always)$/i.test(line)) return { action: "accept", always: /^a/i.test(line) };
    if (/^(?:n|no)$/i.test(line)) return { action: "decline" };
  }
}

async function fillIn({ schema }: Form, readLine: ReadLine): Promise<Answer> {
  const fields = Object.entries(objectOr(schema.properties));
  const agreed = await readLine(`${fields.length > 0 ? "Answer" : "Accept"}? [y]es, [n]o: `);
  if (!/^(?:y|yes)$/i.test(agreed)) return { action: "decline" };
  const content: JsonObject = {};
  for (const [name, field] of fields) {
    const value = await readField(name, objectOr(field), listOr(schema.required).includes(name), readLine);
    if (value !== undefined) content[name] = value;
  }
  return { action: "accept", content };
}

async function readField(name: string, field: JsonObject, isRequired: boolean, readLine: ReadLine): Promise<unknown> {
  const { title = name, description, type, items = field, default: usual } = field;
  const { enum: plain, oneOf, anyOf } = objectOr(items);
  const choices = listOr(plain ?? listOr(oneOf ?? anyOf).map((option) => objectOr(option).const));
  const hint = type === "boolean" ? "y or n" : choices.join(", ") || type;
  const prompt = `${[title, description].filter(Boolean).join(": ")} (${String(hint)}${usual === undefined ? "" : `; default ${JSON.stringify(usual)}`})`;
  for (;;) {
    const line = await readLine(`${visible(prompt)}: `);
    if (line === "" && (usual !== undefined || !isRequired)) return usual;
    const checked = compileInline(field).check(valueOf(line, type));
    if (checked.ok && line !== "") return checked.value;
    note(checked.ok ? "This is required." : `That does not fit: ${visible(checked.errors)}.`);
  }
}

function valueOf(line: string, type: unknown): unknown {
  if (type === "array") return line.split(",").map((item) => item.trim());
  if (type === "boolean" && /^(?:y|yes|n|no)$/i.test(line)) return /^y/i.test(line);
  return type === "string" ? line : (tryParse(line) ?? line);
}
