import type { Command } from "commander";
import { duration, withAgent, withModel, withWorkspace } from "./flags.ts";

const takesProgram = (command: Command) =>
  withAgent(command)
    .argument("[code]", "the program, or - to read it from stdin")
    .option("-f, --file <file>", "read the program from a file");

const runsProgram = (command: Command) =>
  withWorkspace(command)
    .option("--payload <json>", "a value for the program, as its global `payload`")
    .option("--cwd <folder>", "the folder that it works in, and may read and write")
    .option("--timeout <duration>", "its time limit; by default codeMode.maxTimeout", duration)
    .option("--json", "print its output, value, error and artifacts as JSON");

export function addCodeCommands(program: Command): void {
  runsProgram(takesProgram(program.command("code")))
    .description("run a TypeScript program over the file's servers and subagents")
    .action(async (code, options) => (await import("../actions/code.ts")).code(code, options));

  const script = program.command("script").description("save programs, and run them by name");
  takesProgram(script.command("add").argument("<name>"))
    .description("save a program, with the config that it is for")
    .option("--description <text>", "what it does")
    .option("--force", "replace a script of that name")
    .action(async (name, code, options) => (await import("../actions/scripts.ts")).add(name, code, options));
  runsProgram(withModel(script.command("run").argument("<name>")))
    .description("run a saved program")
    .option("-c, --config <file>", "a config in place of the saved one")
    .action(async (name, options) => (await import("../actions/scripts.ts")).run(name, options));
  script
    .command("show")
    .argument("<name>")
    .description("print a saved program")
    .action(async (name) => (await import("../actions/scripts.ts")).show(name));
  script
    .command("list")
    .description("list the saved programs")
    .option("--json", "print an array")
    .action(async (options) => (await import("../actions/scripts.ts")).list(options));
  script
    .command("remove")
    .argument("<name>")
    .description("delete a saved program")
    .action(async (name) => (await import("../actions/scripts.ts")).remove(name));
}
