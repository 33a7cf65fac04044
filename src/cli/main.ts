import { CommanderError } from "commander";
import { config as configureZod } from "zod/v4/core";
import { AgentError, failureText, messageOf } from "../base/errors.ts";
import { log } from "../base/warn.ts";
import { buildProgram } from "./program.ts";
import { EXIT } from "./session.ts";

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.usage;
  const isUsage = error instanceof AgentError && error.code === "invalid_config";
  const text = error instanceof AgentError && !isUsage ? failureText(error) : messageOf(error);
  log(text);
  return isUsage ? EXIT.usage : EXIT.failed;
}

// By default Zod compiles a parser for each of the MCP SDK's schemas, which costs more start-up time than it saves.
configureZod({ jitless: true });

// A closed pipe, as when the output goes to `head`, is not an error.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
const streams = [process.stdout, process.stderr].map((stream) => stream.write.bind(stream));

try {
  await buildProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
// Flush the output and exit, since an open handle such as stdin would otherwise keep the process running.
await Promise.all(streams.map((write) => new Promise((resolve) => write("", resolve))));
process.exit();
