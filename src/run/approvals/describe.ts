import { toJson, tryParseExact } from "../../base/exact-json.ts";
import { isObject } from "../../base/json.ts";
import type { AgentConfig } from "../../config/types.ts";
import type { Approval, RunStart } from "../../journal/events.ts";
import type { JobAttempt } from "../../journal/journal.ts";
import type { Form, Question } from "../../tools/protocol/question.ts";
import { showPath } from "../budget/ledger.ts";

// What a person is shown. All of it may come from a model or a server, so none of it may pass for our own lines, move
// the cursor, reorder the text or hide a part of it.

interface StoppedRun {
  id: string;
  root: string;
  kind: RunStart["kind"];
  config: AgentConfig;
  job: JobAttempt | undefined;
}

const UNSEEN = /[\p{C}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]|(?! )\p{Zs}/gu;

/** Writes line breaks, escape sequences and invisible characters as visible escapes. */
export const visible = (text: string): string =>
  text.replace(UNSEEN, (found) => `\\u{${found.codePointAt(0)?.toString(16)}}`);

/** Puts a bar before each line. Tabs stay, since they hide nothing. */
const quoted = (text: string) => text.split("\n").map((line) => `  | ${line.split("\t").map(visible).join("\t")}`);

function describeArguments(json: string): string[] {
  const args = tryParseExact(json);
  if (!isObject(args)) return quoted(json);
  return Object.entries(args).flatMap(([key, value]) => {
    const name = /^\w+$/.test(key) ? key : visible(JSON.stringify(key));
    return typeof value === "string" ? [`${name}:`, ...quoted(value)] : [`${name}: ${visible(toJson(value))}`];
  });
}

/** The call, whole. */
const describeApproval = ({ path, tool, arguments: args, folder, reason }: Approval): string[] => [
  visible(`${showPath(path)} wants to call ${tool}${folder ? ` in ${folder}` : ""}`),
  ...describeArguments(args),
  ...(reason ? [visible(reason)] : []),
];

const describeForm = ({ path, server, message }: Form): string[] => [
  visible(`The server "${server}" of ${showPath(path)} asks:`),
  ...quoted(message),
];

/** Tells a person how to go on from a run that stopped for an approval. */
export function adviceOnApproval({ id, root, kind, config, job }: StoppedRun, hasOwnTools = false): string {
  if (id !== root) return "The root of the tree says how to go on.";
  if (hasOwnTools) return "Run it again with onApproval.";
  if (kind !== "agent" || !config.journal.enabled) {
    return "Run it in a terminal, or from a host that supports MCP elicitation.";
  }
  const queue = job ? " --queue URL" : "";
  return `The user can go on with "agent runs approve ${id}${queue}" or "agent runs deny ${id}${queue}".`;
}

export const describeQuestion = (question: Question): string =>
  (question.kind === "approval" ? describeApproval(question) : describeForm(question)).join("\n");
