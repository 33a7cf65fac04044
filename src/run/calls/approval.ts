import { randomUUID } from "node:crypto";
import { failureText } from "../../base/errors.ts";
import { toJson } from "../../base/exact-json.ts";
import type { JsonObject } from "../../base/json.ts";
import { errorResult } from "../../base/result.ts";
import { redactValue } from "../../base/secrets.ts";
import { needsApproval } from "../../config/approve.ts";
import { WORKSPACE } from "../../config/sections/workspace.ts";
import { type CallContext, fullName, type Tool } from "../../tools/tool.ts";
import { type CallFacts, keyOf } from "../replay/matching.ts";
import type { Run } from "../run.ts";
import { refusalToWrite } from "./invoke.ts";
import type { ResumeDecision } from "./resumed-call.ts";

/** Whether to ask before this call. One that will not be made, or was approved and begun before a resume, needs none. */
export function mustAsk(run: Run, tool: Tool, args: JsonObject, { earlier, end }: ResumeDecision): boolean {
  if (tool.inheritsApprovals) return false;
  // A program's calls are approved one by one. The program itself counts as a write only if it can act by other means.
  const readOnly = tool.kind === "program" ? tool.repeatable : tool.readOnly;
  if (!tool.needsApproval && !needsApproval(run.config, { server: tool.server, name: tool.name, readOnly })) {
    return false;
  }
  const wasBegun = earlier?.start.approval !== undefined && earlier.sends > 0;
  return !end && !wasBegun && !run.ledger.refusal && (tool.kind !== undefined || !refusalToWrite(tool, args));
}

/** Asks the person. Unless they say yes, the result has the `end` to record in place of making the call. */
export async function askApproval(
  run: Run,
  tool: Tool,
  facts: CallFacts,
  signal: AbortSignal,
): Promise<Pick<ResumeDecision, "approval" | "end">> {
  const id = run.questions.record.takeId(run.id, keyOf(facts));
  const name = fullName(tool);
  run.announce(`waiting for approval of ${name}`);
  const { action } = await run.questions.ask(
    {
      kind: "approval",
      id,
      path: run.path,
      tool: name,
      arguments: toJson(facts.arguments),
      folder: tool.server === WORKSPACE ? run.workspace?.root : undefined,
      reason: tool.needsApproval,
    },
    signal,
  );
  if (action === "accept" || signal.aborted) return { approval: id };
  if (action === "decline") {
    const text = `The user did not approve this call of ${name}, so it was not made. Do not try to get the same done in another way. Go on without it, or say what you could not do.`;
    return { approval: id, end: { result: errorResult(text), unsent: true } };
  }
  const { refusal } = run.ledger;
  const result = errorResult(refusal ? failureText(refusal) : "The call was not approved.");
  return { approval: id, end: { result, unsent: true, interrupted: true } };
}

/** How a server's form reaches the person, if there is one. */
export function personOf({ questions, root, path }: Run): CallContext["person"] {
  if (!questions.attended) return undefined;
  return {
    tree: root,
    ask: (form, signal) => questions.ask({ kind: "form", id: randomUUID(), path, ...redactValue(form) }, signal),
  };
}
