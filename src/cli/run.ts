import { runAgent } from "../agent/run-agent.ts";
import { failureText } from "../base/errors.ts";
import { chooseModel } from "../config/models.ts";
import { readJson, readStdin } from "./arguments.ts";
import { note, printJson, printValue } from "./print.ts";
import { type ConfigOption, EXIT, withAgent } from "./session.ts";

interface Options extends ConfigOption {
  model?: string;
  input?: string[];
  data?: string;
  json?: boolean;
}

export async function run(prompt: string, options: Options): Promise<void> {
  const task = {
    prompt: prompt === "-" ? await readStdin() : prompt,
    inputs: options.input,
    data: readJson("--data", options.data),
  };
  await withAgent(options, async (agent, signal) => {
    const model = chooseModel(agent.config, options.model);
    if (model.wire === "scripted") note(`Model "${model.ref}" is scripted: its replies come from a file.`);
    const outcome = await runAgent(agent, task, { signal, model: options.model });
    if (options.json) printJson(outcome);
    else if (outcome.ok) printValue(outcome.output);
    if (!outcome.ok) note(failureText(outcome.error));
    process.exitCode = outcome.ok ? EXIT.done : EXIT.failed;
  });
}
