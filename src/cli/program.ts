import { Command } from "commander";
import { PRODUCT } from "../base/version.ts";
import { addCodeCommands } from "./commands/code.ts";
import { addMcpCommands } from "./commands/mcp.ts";
import { addRunCommands } from "./commands/run.ts";

/** Commands and flags are declared in `commands/`. What each one does is in `actions/`, and is loaded when it runs. */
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
