import { Command } from "commander";
import { PRODUCT } from "../base/version.ts";
import { addCodeCommands } from "./commands/code.ts";
import { addMcpCommands } from "./commands/mcp.ts";
import { addRunCommands } from "./commands/run.ts";

/** Every command and flag is declared under `commands/`. A command's own code is loaded only when it runs. */
export function buildProgram(): Command {
  const program = new Command("agent")
    .description("Define an agent in one YAML file, serve it as an MCP tool, and compose trees of them.")
    .version(PRODUCT.version)
    .showHelpAfterError()
    .exitOverride();
  addRunCommands(program);
  addMcpCommands(program);
  addCodeCommands(program);
  return program;
}
