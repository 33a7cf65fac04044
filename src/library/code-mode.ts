import { join } from "node:path";
import { AgentError, messageOf } from "../base/errors.ts";
import { describeExecute, executeSchema } from "../code/tool.ts";
import { loadConfig } from "../config/load.ts";
import type { AgentConfig } from "../config/types.ts";
import { openAgent } from "../runners/open-agent.ts";
import { ProgramRunner, reportOf } from "../runners/program-runner.ts";
import { resultText } from "../tools/results.ts";
import { fromFunctions } from "./functions.ts";
import type { CodeMode, CodeModeOptions } from "./types.ts";

/** Code mode over an application's own functions, for a model that the application calls itself. Nothing is journalled. */
export function createCodeMode({ tools: functions, fanOut, ...codeMode }: CodeModeOptions): CodeMode {
  const settings = JSON.stringify({ defaults: { codeMode }, limits: { fanOut }, journal: { enabled: false } });
  const programRunner = new ProgramRunner(openAgent(readOptions(settings)));
  const own = fromFunctions(functions);
  return {
    description: describeExecute(programRunner.engine, own),
    inputSchema: executeSchema(programRunner.engine.options.codeMode),
    async execute({ code, executionTimeout, payload }, { signal } = {}) {
      if (typeof code !== "string") throw new AgentError("invalid_input", 'execute takes { code: "…" }.');
      const done = await programRunner.execute({ code, payload, own, timeoutSeconds: executionTimeout }, { signal });
      const { ok, output, value, error, artifacts } = reportOf(done);
      return { ok, text: resultText(done.result), output, value, error, artifacts };
    },
  };
}

/** Checks the options with the config loader, and rewrites its errors so that they name the options and not a file. */
function readOptions(settings: string): AgentConfig {
  const file = join(process.cwd(), "createCodeMode");
  try {
    return loadConfig(file, process.env, { text: settings });
  } catch (cause) {
    throw new AgentError(
      "invalid_config",
      messageOf(cause)
        .replaceAll(`${file}:1: `, "createCodeMode: ")
        .replace(/defaults\.codeMode\.|limits\./g, ""),
      { cause },
    );
  }
}
