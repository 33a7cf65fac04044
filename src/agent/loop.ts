import { type AssistantMessage, callsOf, textOf, textPart } from "../base/dialog.ts";
import { AgentError } from "../base/errors.ts";
import { clip } from "../base/text.ts";
import { whereToRaise } from "../config/resolve.ts";
import type { ModelConfig } from "../config/types.ts";
import { howToCall } from "../models/text-calls/example.ts";
import { showPath } from "../run/budget/ledger.ts";
import type { Run } from "../run/run.ts";
import { ACCEPTED, checkAnswerInText, MAX_ATTEMPTS, orGiveUp } from "./answer.ts";
import type { ModelCaller, ReplyOptions } from "./model-caller.ts";
import { noteRepeats } from "./guards/repeats.ts";
import { takeTurn, type TurnContext } from "./turn.ts";

/** Asks the model and makes its calls until it has answered. Returns the answer. */
export async function loop(
  context: TurnContext,
  modelCaller: ModelCaller,
  { acceptEmpty }: ReplyOptions,
): Promise<unknown> {
  const { run } = context;
  const { transcript, config } = run;
  const tell = (text: string, failedAttempt?: string) =>
    run.emit({ type: "message", message: { role: "user", parts: [textPart(text)] }, failedAttempt });

  while (!transcript.answer) {
    const reply = await nextReply(run, modelCaller);
    const calls = callsOf(reply);
    if (calls.length > 0) {
      const turn = await takeTurn(context, calls);
      const { answer, failedAttempt, gaveUp } = turn;
      const { results, stuckOn } = noteRepeats(transcript.messages, turn.results);
      // If the run was stopped meanwhile, these results stay out of the dialog, so that a resume picks the calls up.
      run.throwIfStopped();
      run.emit({ type: "message", message: { role: "user", parts: results }, failedAttempt, answer });
      if (gaveUp) throw new AgentError("gave_up", `${showPath(run.path)} gave up: ${gaveUp}`);
      if (stuckOn && !answer) throw new AgentError("turn_limit", `${showPath(run.path)} ${stuckOn}`);
      continue;
    }

    const text = textOf(reply.parts, "");
    if (transcript.stop === "pause") tell("Go on.");
    else if (config.output) run.emit(replyToText(context, modelCaller.model, text));
    else if (text.trim() === "" && !acceptEmpty) {
      tell("Your reply was empty. Give your answer as text.", "the model's reply was empty");
    } else return text;
  }
  return transcript.answer.value;
}

/** What follows a reply with no call, where the answer must match a schema. */
function replyToText({ run, toolset }: TurnContext, model: ModelConfig, text: string): Parameters<Run["emit"]>[0] {
  const say = (words: string) => ({
    type: "message" as const,
    message: { role: "user" as const, parts: [textPart(words)] },
  });
  const cutOff = run.transcript.stop === "length" ? "Your reply was cut off by the output token limit. " : "";
  const checked = cutOff ? undefined : checkAnswerInText(run.config, text);
  if (checked?.ok) return { ...say(ACCEPTED), answer: { value: checked.value } };
  const tool = toolset.specs.find(({ name }) => name === "final_answer");
  const fault = checked ? `The answer is not valid: ${checked.errors}. ` : cutOff;
  const example = tool && model.toolCalling === "text" ? ` ${howToCall(tool)}` : "";
  return {
    ...say(
      `${fault}Give your answer by calling final_answer.${orGiveUp(toolset.builtIns, run.transcript.failedAttempts)}${example}`,
    ),
    failedAttempt:
      checked?.errors ?? `${cutOff}final_answer was not called. The model said: ${clip(text, 500) || "(nothing)"}`,
  };
}

async function nextReply(run: Run, modelCaller: ModelCaller): Promise<AssistantMessage> {
  const { transcript, config } = run;
  const last = transcript.messages.at(-1);
  // A resumed run may have a reply that it has not yet acted on.
  if (last?.role === "assistant") return last;
  if (transcript.failedAttempts >= MAX_ATTEMPTS) {
    const fix = config.output
      ? "Simplify the output schema, or explain it in the prompt."
      : "Try another prompt or model.";
    const what = `${showPath(run.path)} gave no valid answer in ${MAX_ATTEMPTS} attempts.`;
    throw new AgentError("invalid_answer", `${what} ${fix} Last: ${transcript.lastFailure}`);
  }
  if (transcript.turns >= config.limits.maxTurns) {
    throw new AgentError(
      "turn_limit",
      `limits.maxTurns (${config.limits.maxTurns}) was reached at ${showPath(run.path)}. Raise it in ${whereToRaise(config, "maxTurns")}.`,
    );
  }
  return modelCaller.reply();
}
