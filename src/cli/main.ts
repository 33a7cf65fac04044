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

// Zod would compile a parser for each of the MCP SDK's schemas, which a short-lived process never earns back.
configureZod({ jitless: true });

// A reader that has had enough, such as `head`, is no failure.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
const streams = [process.stdout, process.stderr].map((stream) => stream.write.bind(stream));

try {
  await buildProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
// An open handle, such as stdin, must not keep us. What was written is flushed first.
await Promise.all(streams.map((write) => new Promise((resolve) => write("", resolve))));
process.exit();
