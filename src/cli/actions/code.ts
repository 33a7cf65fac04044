import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { readText } from "../../base/decode.ts";
import { messageOf } from "../../base/errors.ts";
import { warn } from "../../base/warn.ts";
import { ProgramRunner, reportOf } from "../../runners/program-runner.ts";
import { readJson, readStdin } from "../arguments.ts";
import { withTools } from "../as-tools.ts";
import { note, print, printJson } from "../print.ts";
import { terminalPrompt } from "../prompt.ts";
import { type ConfigOption, EXIT, folderOf, usageError } from "../session.ts";

export interface CodeOptions extends ConfigOption {
  payload?: string;
  cwd?: string;
  timeout?: number;
  json?: boolean;
}

export async function readProgram(text: string | undefined, file: string | undefined): Promise<string> {
  if ((text === undefined) === (file === undefined)) {
    throw usageError("Give the program one way: as an argument, with -f FILE, or as - for stdin.");
  }
  if (text === "-" || file === "-") return readStdin();
  if (text && /^\S+\.[cm]?[jt]s$/.test(text) && existsSync(text)) {
    throw usageError(`${text} is a file. Give it as --file ${text}.`);
  }
  try {
    return text ?? readText(resolve(file ?? ""));
  } catch (error) {
    throw usageError(messageOf(error));
  }
}

export const code = async (text: string | undefined, options: CodeOptions & { file?: string }): Promise<void> =>
  runProgram(await readProgram(text, options.file), options);

export async function runProgram(program: string, options: CodeOptions): Promise<void> {
  const payload = readJson("--payload", options.payload);
  const folder = options.cwd === undefined ? undefined : folderOf("--cwd", options.cwd);
  await withTools({ ...options, optional: true }, async (agent, signal) => {
    const { codeMode } = agent.config;
    // `maxTimeout` limits what a model may ask for. A person's --timeout may exceed it.
    const timeoutSeconds = options.timeout === undefined ? codeMode.maxTimeout : options.timeout / 1000;
    const programRunner = new ProgramRunner(agent, { ...codeMode, maxTimeout: timeoutSeconds }, folder);
    const done = await programRunner.execute(
      { code: program, payload, timeoutSeconds, outputChars: CAPS.programOutputBytes },
      { signal, ask: terminalPrompt() },
    );
    const report = reportOf(done);
    process.exitCode = report.ok ? EXIT.done : EXIT.failed;
    if (done.execution?.caution) warn(done.execution.caution);
    if (options.json) return printJson(report);
    if (report.output) print(report.output.replace(/\n$/, ""));
    if (done.execution?.shown !== undefined) print(done.execution.shown);
    for (const path of new Set([...report.artifacts, ...(report.files ?? [])].map((file) => file.path))) {
      note(`Wrote ${path}`);
    }
    if (report.error !== undefined) note(report.error);
    if (!report.ok && report.usage.runs > 1) {
      note(`The results of the subagents that finished: agent runs show ${report.id} --json`);
    }
  });
}
