import { type Message, textPart } from "../base/dialog.ts";
import { AgentError } from "../base/errors.ts";
import { toJson } from "../base/exact-json.ts";
import type { ModelConfig } from "../config/types.ts";
import type { Task } from "../journal/events.ts";
import type { Run } from "../run/run.ts";
import { patchOf } from "../run/workspace.ts";
import { continueFrom } from "./continuation.ts";
import { readInputs } from "./inputs/read.ts";
import { type Paging, showInputs } from "./inputs/show.ts";

/** Sends the task as the first message. Inputs come before the prompt, where models read long documents best. */
export async function putTask(
  run: Run,
  { prompt, inputs = [], data, continueRun }: Task,
  model: ModelConfig,
): Promise<void> {
  const read = await readInputs(run, inputs, model);
  if (continueRun) await continueFrom(run, continueRun);
  // A dialog that began without `read_more` cannot be given it now, so there every input is shown whole.
  const canPage = run.transcript.builtIns?.includes("read_more") ?? true;
  const paging: Paging = model.codeMode.enabled ? "code" : canPage ? "read_more" : undefined;
  const parts = showInputs(run, read, model, paging);
  if (data !== undefined) parts.push(textPart(`<data>\n${toJson(data)}\n</data>`));
  if (run.workspace?.isolation) {
    const earlier = continueRun
      ? " Your changes from earlier tasks are in it only if your caller has applied them."
      : "";
    parts.push(
      textPart(
        `<workspace>\nYou work on your own fresh copy of the project.${earlier} When you end, all that you changed in it goes to your caller as the patch ${patchOf(run.id)}, but for new files that git ignores, which are lost. You need not make a patch or a commit.\n</workspace>`,
      ),
    );
  }
  run.emit({ type: "message", message: { role: "user", parts: [...parts, textPart(prompt)] } });
}

export function putDialog(run: Run, given: Message[]): void {
  const messages = given.slice(0, -1);
  const last = given.at(-1);
  if (last?.role !== "user") {
    throw new AgentError("invalid_input", "the dialog must end with a user's message or a tool's result.");
  }
  run.emit({ type: "dialog", reason: "continued", messages });
  run.emit({ type: "message", message: last });
}
