import { Command } from "commander";
import { PRODUCT } from "../base/version.ts";

const collect = (value: string, earlier: string[] = []) => [...earlier, value];

const withConfig = (command: Command) => command.option("-c, --config <file>", "the agent's file", "./agent.yaml");

/** Every command and flag. A command's code is loaded only when it runs. */
export function buildProgram(): Command {
  const program = new Command("agent")
    .description("Define an agent in one YAML file, serve it as an MCP tool, and compose trees of them.")
    .version(PRODUCT.version)
    .exitOverride();

  withConfig(program.command("run"))
    .description("run an agent and print its answer")
    .argument("<prompt>", "the task, or - to read it from stdin")
    .option("-m, --model <ref>", "a model of the file, in place of the default")
    .option("-i, --input <path>", "a file or URL for the agent to read; may be repeated", collect)
    .option("--data <json>", "the data argument, for an agent with an input schema")
    .option("--json", "print the whole outcome as JSON")
    .action(async (prompt, options) => (await import("./run.ts")).run(prompt, options));

  withConfig(program.command("check"))
    .description("verify a tree's files, schemas, keys and servers, and draw it, without calling a model")
    .action(async (options) => (await import("./check.ts")).check(options));

  const mcp = program.command("mcp").description("serve over MCP, and manage MCP servers");
  withConfig(mcp.command("serve"))
    .description("serve the agent as an MCP tool")
    .action(async (options) => (await import("./serve.ts")).serve(options));

  return program;
}
