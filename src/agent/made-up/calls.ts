import { AgentError, messageOf } from "../../base/errors.ts";
import { type JsonObject, objectOr } from "../../base/json.ts";
import type { ToolResult } from "../../base/result.ts";
import { redact } from "../../base/secrets.ts";
import { clip, oneLine, plural } from "../../base/text.ts";
import { totalTokens } from "../../base/usage.ts";
import type { ProgramAgents } from "../../code/agents.ts";
import { explainStack } from "../../code/program.ts";
import type { AgentReply, AgentsMessage, NoteMessage } from "../../code/sandbox/messages.ts";
import type { Run } from "../../run/run.ts";
import { readErrorCode, readRunSummary } from "../../tools/protocol/run-result.ts";
import { resultText } from "../../tools/results.ts";
import type { Tool } from "../../tools/tool.ts";
import { isTreeLimit } from "./tool.ts";

/** A call of `agent()` or `workflow()`, ready for the call path. */
export interface PreparedCall {
  tool: Tool;
  /** They hold the options too, but for the label and phase, because a resume and a retry match calls by their arguments. */
  args: JsonObject;
  /** What to call it in a warning. */
  label: string;
  outputOf?(result: ToolResult): unknown;
}

/** What all the programs of a run share. See `AgentMaker`. */
interface Maker {
  run: Run;
  agent(request: JsonObject): Promise<PreparedCall>;
  workflow(request: JsonObject): Promise<PreparedCall>;
  note(text: string, isPhase: boolean): void;
}

const MOST_NOTES = 10_000;
const NOTE_CHARS = 2000;
const WARNINGS_SHOWN = 10;
const FILE_LINES = 50;

/** One program's calls of `agent()` and `workflow()`, and what went wrong with them. */
export class AgentCalls implements ProgramAgents {
  readonly globals: AgentsMessage;
  answered = 0;
  /** Why each call that gave no result did not. */
  readonly failures: string[] = [];
  readonly files: string[] = [];
  readonly #maker: Maker;
  /** What `parallel` and `pipeline` caught, and the warnings of workflows that this program called. */
  readonly #remarks = new Set<string>();
  #notes = 0;

  constructor(maker: Maker, globals: AgentsMessage) {
    this.#maker = maker;
    this.globals = globals;
  }

  async start(
    kind: "agent" | "workflow",
    request: JsonObject,
    call: (tool: Tool, args: JsonObject) => Promise<ToolResult>,
  ): Promise<AgentReply> {
    const { run } = this.#maker;
    let prepared: PreparedCall;
    try {
      prepared = await (kind === "agent" ? this.#maker.agent(request) : this.#maker.workflow(request));
    } catch (error) {
      run.throwIfStopped();
      this.failures.push(messageOf(error));
      return { error: messageOf(error), tokens: 0 };
    }
    const { tool, args, label, outputOf = (result) => objectOr(result.structuredContent).result } = prepared;
    const result = await call(tool, args);
    const { usage, warnings = [], files = [] } = readRunSummary(result) ?? {};
    const tokens = usage ? totalTokens(usage) : 0;
    for (const text of warnings) this.#remark(`${label}: ${text}`);
    if (files.length > 0 && this.files.length < FILE_LINES) {
      const paths = clip(files.map(({ path }) => path).join(", "), 500);
      const where = args.isolation ? " Its changes are not in your workspace until git apply takes that patch." : "";
      this.files.push(`${label} made ${paths}.${where}`);
    }
    if (!result.isError) {
      this.answered++;
      return { output: outputOf(result) ?? null, tokens };
    }
    const [code, text] = [readErrorCode(result), String(result.content[0]?.text ?? resultText(result))];
    if (code && isTreeLimit(code)) run.ledger.stop(() => new AgentError(code, text.slice(code.length + 2)));
    run.throwIfStopped();
    this.failures.push(`${label}: ${text}`);
    const throws = kind === "workflow" || (code === "invalid_answer" && args.schema !== undefined);
    return { ...(throws && { error: text }), tokens };
  }

  note(kind: NoteMessage["kind"], text: string): void {
    if (kind === "thrown") {
      // Line numbers are known only for a script, which is not compiled.
      const said = this.globals.workflow ? explainStack(text) : text.replace(/\n {4}at .*/g, "");
      this.#remark(`a task threw, and gave null: ${said}`);
    } else if (++this.#notes <= MOST_NOTES) this.#maker.note(clip(redact(text), NOTE_CHARS), kind === "phase");
  }

  #remark(text: string): void {
    if (this.#remarks.size < WARNINGS_SHOWN) this.#remarks.add(clip(oneLine(text), 500));
  }

  warnings(): string[] {
    const { failures, answered } = this;
    const shown = [...new Set(failures)].slice(0, WARNINGS_SHOWN).map((text) => clip(oneLine(text), 500));
    const count = `${failures.length} of ${plural(failures.length + answered, "agent")} failed, so the result may be incomplete.`;
    return [...(failures.length > 0 ? [count] : []), ...shown, ...this.#remarks];
  }
}
