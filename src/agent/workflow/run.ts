import { AgentError } from "../../base/errors.ts";
import { errorResult, textResult } from "../../base/result.ts";
import { redactValue } from "../../base/secrets.ts";
import { plural } from "../../base/text.ts";
import { Engine, type Execution } from "../../code/engine.ts";
import type { CodeModeConfig, Workflow } from "../../config/types.ts";
import type { JournalEvent, Task } from "../../journal/events.ts";
import { showPath } from "../../run/budget/ledger.ts";
import { CallPath } from "../../run/calls/call-path.ts";
import type { Tool } from "../../tools/tool.ts";
import type { AgentMaker } from "../made-up/maker.ts";
import { pastOfWorkflow } from "./past.ts";

/** A script acts only through its agents. That is what makes it safe to run again on a resume. */
const forScript = (codeMode: CodeModeConfig): CodeModeConfig => ({
  ...codeMode,
  permissions: { read: [], write: [], net: [], run: [], env: [] },
  packages: [],
  persistState: false,
});

/** Runs a workflow's script as the one program of its run, and returns its answer. */
export async function runWorkflow(
  maker: AgentMaker,
  script: Workflow,
  task: Task,
  past: JournalEvent[],
): Promise<unknown> {
  const { run } = maker;
  const { config, ledger } = run;
  const total = ledger.limit("maxTokens");
  if (task.data !== undefined && task.prompt) run.warnings.push("The script got the data, and not the prompt.");
  const args = redactValue(task.data === undefined ? task.prompt || undefined : task.data);
  const agents = maker.forProgram({ workflow: { args, totalTokens: total < Infinity ? total : null } });
  const engine = new Engine({ codeMode: forScript(config.codeMode), env: {} });
  let execution: Execution | undefined;
  const program: Tool = {
    name: "execute_code",
    kind: "program",
    description: "",
    inputSchema: {},
    repeatable: true,
    inheritsApprovals: true,
    async callback(_args, { call, signal, recording, clocks }) {
      const request = { code: script.js, isCompiled: true, tools: [], timeoutSeconds: Infinity };
      const running = engine.run({ ...request, agents, call, signal, recording, clocks });
      setImmediate(() => maker.warmUp());
      execution = await running;
      return execution.error === undefined ? textResult("The script ended.") : errorResult(execution.error);
    },
  };
  const callPath = new CallPath(run, { past: pastOfWorkflow(past), isWorkflow: true });
  const result = await callPath.call(program, { code: script.js }, run.signal, "script");
  run.throwIfStopped();
  run.warnings.push(...agents.warnings());

  const name = showPath(run.path);
  if (result.isError) {
    const said = result.content.map(({ text }) => String(text)).slice(execution?.error === undefined ? 1 : 0);
    throw new AgentError("invalid_input", `${name}'s script, ${script.file}, failed: ${said.join("\n")}`);
  }
  if (agents.answered === 0 && agents.failures.length > 1) {
    const all = `all of ${name}'s ${plural(agents.failures.length, "agent")} failed`;
    throw new AgentError("model_error", `${all}, so it has no result. The first was ${agents.failures[0]}`);
  }
  const output = execution?.answer?.value ?? null;
  const errors = config.output?.errorsIn(output);
  if (errors) {
    throw new AgentError("invalid_answer", `what ${name} returned does not fit its output schema: ${errors}.`);
  }
  return output;
}
