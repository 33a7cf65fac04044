import { type CallPart, type ResultPart, textPart } from "../base/dialog.ts";
import { messageOf } from "../base/errors.ts";
import { shortHash } from "../base/hash.ts";
import { saveInRunFolder } from "../base/output-files.ts";
import { errorResult, textResult, type ToolResult } from "../base/result.ts";
import { clip, nearest, plural } from "../base/text.ts";
import { warn } from "../base/warn.ts";
import { UNNAMED } from "../models/calls.ts";
import type { CallPath } from "../run/calls/call-path.ts";
import { refusalToWrite } from "../run/calls/invoke.ts";
import type { Run } from "../run/run.ts";
import type { Checked } from "../schema/compile.ts";
import { forModel } from "../tools/results.ts";
import { fullName } from "../tools/tool.ts";
import { ACCEPTED, checkValue, giveUpTool, orGiveUp } from "./answer.ts";
import { withoutFiller } from "./guards/filler.ts";
import { howToRead } from "./inputs/show.ts";
import { countLines } from "./read-more.ts";
import type { Toolset } from "./toolset.ts";

export interface TurnContext {
  run: Run;
  callPath: CallPath;
  toolset: Toolset;
}

export interface Turn {
  results: ResultPart[];
  answer?: { value: unknown };
  /** What was wrong, if the model tried to answer and failed. */
  failedAttempt?: string;
  /** The model's reason, if it gave up. */
  gaveUp?: string;
}

interface CallOutcome {
  call: CallPart;
  result?: ToolResult;
  /** The result of checking the answer, if the call gave one. */
  checked?: Checked;
  gaveUp?: string;
  /** The arguments that were only filler. */
  leftOut?: string[];
}

/** Makes a reply's calls, all at once, and judges any answer among them. */
export async function takeTurn(context: TurnContext, calls: CallPart[]): Promise<Turn> {
  // Every call is awaited even if one throws, so that none is still running when the run ends.
  const settled = await Promise.allSettled(calls.map((call) => makeCall(context, call)));
  context.callPath.endReply();
  const done = settled.map((each) => {
    if (each.status === "rejected") throw each.reason;
    return each.value;
  });
  const objection = objectionToAnswer(context.toolset, done);
  const valid = done.find(({ checked }) => checked?.ok)?.checked;
  const invalid = done.find(({ checked }) => checked?.ok === false)?.checked;

  const results = await Promise.all(
    done.map(async ({ call, result, checked, leftOut = [] }): Promise<ResultPart> => {
      const feedback = checked && feedbackOn(checked, objection, context);
      const content = [
        ...(result ? await forModel(result, (text) => keepWhole(context, text)) : []),
        ...(leftOut.length > 0
          ? [textPart(`[The call was made without these empty arguments: ${clip(leftOut.join(", "), 300)}.]`)]
          : []),
        ...(feedback ? [textPart(String(feedback.content[0]?.text))] : []),
      ];
      return {
        type: "result",
        callId: call.id,
        name: call.name,
        content,
        ...((result?.isError || feedback?.isError) && { isError: true }),
      };
    }),
  );
  const gaveUp = done.find((each) => each.gaveUp !== undefined)?.gaveUp;
  if (valid?.ok) return objection ? { results, gaveUp } : { results, answer: { value: valid.value } };
  return { results, failedAttempt: invalid?.ok === false ? invalid.errors : undefined, gaveUp };
}

/** Saves a result that is too large to show, and says how to get the rest. */
function keepWhole({ run, toolset: { paging } }: TurnContext, text: string): string {
  if (!paging) return "";
  try {
    const path = saveInRunFolder(run.id, `results/${shortHash(text).slice(0, 12)}.txt`, text);
    run.emit({ type: "files", readable: [path] });
    return `[The whole result has ${plural(countLines(text), "line")}. ${howToRead(path, paging)}]`;
  } catch (error) {
    warn(`a large result cannot be saved for the model to read on: ${messageOf(error)}`);
    return "";
  }
}

/** Why an answer that came with these calls cannot be taken: the model wrote it before it saw how they ended. */
function objectionToAnswer({ byName }: Toolset, done: CallOutcome[]): string | undefined {
  if (done.some(({ result }) => result?.isError)) return "a call failed or did not finish";
  if (done.some(({ gaveUp }) => gaveUp !== undefined)) return "you also gave up";
  // A command that fails is no error, and even its exit code may be that of the last program in a pipe.
  const isCommand = ({ call }: CallOutcome) => fullName(byName.get(call.name) ?? call) === "workspace.bash";
  return done.some(isCommand) ? "you had not seen the command's result" : undefined;
}

function noSuchTool({ byName, callsFromCode }: Toolset, wanted: string): ToolResult {
  const names = [...byName.keys()];
  // A prompt from another product says `Read` for `workspace__read`.
  const isMeant = ([, { name }]: [string, { name: string }]) => name.toLowerCase() === wanted.toLowerCase();
  const within = names.length === 1 ? Infinity : wanted.length * 0.6;
  const guess = [...byName].find(isMeant)?.[0] ?? nearest(wanted, names, within);
  const others = names.length > 0 ? `You have only: ${clip(names.join(", "), 600)}.` : "You have no tools.";
  const hint = guess ? `The nearest is "${guess}".` : others;
  const inCode = callsFromCode ? " Call a server's tool from a program, as tools.<server>.<tool>(args)." : "";
  const toAnswer = guess === "final_answer" ? " Give your answer by calling that." : "";
  return errorResult(`There is no tool "${wanted}". ${hint}${toAnswer}${inCode}`);
}

async function makeCall({ run, callPath, toolset }: TurnContext, call: CallPart): Promise<CallOutcome> {
  const tool = toolset.byName.get(call.name);
  if (!tool && call.name === UNNAMED && call.fault) return { call, result: errorResult(call.fault) };
  if (!tool) return { call, result: noSuchTool(toolset, call.name) };
  if (tool === giveUpTool) {
    const { reason } = call.arguments;
    if (typeof reason === "string" && reason.trim()) {
      return { call, result: textResult("You gave up."), gaveUp: reason };
    }
    return { call, result: errorResult(call.fault ?? 'Say why you give up, as text in "reason".') };
  }
  if (!tool.callback) {
    if (call.fault) return { call, checked: { ok: false, errors: call.fault.replace(/\.$/, "") } };
    // Any other tool with a null callback hands its arguments to an application or a proxy client, which may write
    // them.
    const refusal = tool.name === "final_answer" ? undefined : refusalToWrite(tool, call.arguments);
    if (refusal) return { call, result: errorResult(refusal) };
    return { call, checked: tool.check?.(call.arguments) ?? { ok: true, value: call.arguments } };
  }
  if (call.fault) return { call, result: errorResult(call.fault) };
  const { args, leftOut } = withoutFiller(tool, call.arguments);
  const result = await callPath.call(tool, args, run.signal, call.id);
  const answer = tool.kind === "program" ? result.program?.answer : undefined;
  return { call, result, leftOut, ...(answer && { checked: checkValue(run.config, answer.value) }) };
}

function feedbackOn(
  checked: Checked,
  objection: string | undefined,
  { run, toolset: { builtIns } }: TurnContext,
): ToolResult {
  const { failedAttempts } = run.transcript;
  if (!checked.ok) {
    return errorResult(
      `The answer is not valid: ${checked.errors}. Correct it and answer again.${orGiveUp(builtIns, failedAttempts)}`,
    );
  }
  return objection
    ? errorResult(`The answer was not taken, because ${objection}. Read what was reported, then answer again.`)
    : textResult(ACCEPTED);
}
