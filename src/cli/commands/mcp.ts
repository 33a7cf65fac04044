import { type Command, Option } from "commander";
import { collect, duration, withAgent, withBase, withConfig, withHttp, withWorkspace } from "./flags.ts";

const HOST_NAMES = "claude-desktop, claude-code, cursor, vscode, codex, gemini-cli or opencode";

const withHostSettings = (command: Command) =>
  withAgent(command)
    .argument("<host>", HOST_NAMES)
    .option("--file <file>", "the settings file, in place of the host's per-user one")
    .addOption(new Option("--project", "use the host's settings for the project in this folder").conflicts("file"));

export function addMcpCommands(program: Command): void {
  const mcp = program.command("mcp").description("serve over MCP, and manage MCP servers");
  withHttp(withWorkspace(withAgent(mcp.command("serve"))))
    .description("serve the agent as an MCP tool")
    .option("--detach-after <duration>", "answer a slower call with a handle, for hosts with a hard timeout", duration)
    .option("--queue <url>", "hand the calls to workers, through this Redis")
    .action(async (options) => (await import("../actions/mcp/serve.ts")).serve(options));

  withWorkspace(withHostSettings(mcp.command("install")))
    .description("add the agent to a host's MCP settings")
    .option("--gateway", "add the file's gateway, in place of the agent")
    .option("--name <name>", "the entry's name, in place of the tool's")
    .option("--print", "print the entry, and change nothing")
    .action(async (host, options) => (await import("../actions/mcp/install.ts")).install(host, options));
  withHostSettings(mcp.command("uninstall"))
    .description("remove the agent from a host's MCP settings")
    .option("--gateway", "remove the file's gateway, in place of the agent")
    .option("--name <name>", "the entry's name; then --config is not needed")
    .action(async (host, options) => (await import("../actions/mcp/uninstall.ts")).uninstall(host, options));

  withHttp(withWorkspace(withAgent(mcp.command("gateway"))))
    .description("serve the file's servers as two tools: search_tools and execute_code")
    .option("--persist-state", "keep `state` and the working folder between a client's programs")
    .action(async (options) => (await import("../actions/mcp/gateway.ts")).gateway(options));

  withAgent(mcp.command("list"))
    .description("start each server and list its tools")
    .option("--json", "print an array")
    .action(async (options) => (await import("../actions/mcp/tools.ts")).list(options));
  withAgent(mcp.command("inspect"))
    .description("print the TypeScript declarations that a model would see")
    .argument("[target]", "SERVER or SERVER.TOOL; by default all")
    .option("--search <query>", "print what search_tools would answer")
    .option("--json", "print the JSON Schemas instead")
    .action(async (target, options) => (await import("../actions/mcp/tools.ts")).inspect(target, options));
  withWorkspace(withAgent(mcp.command("call")))
    .description("call one tool")
    .argument("<tool>", "SERVER.TOOL")
    .argument("[arguments]", "a JSON object, or - to read it from stdin", "{}")
    .option("--json", "print the whole MCP result")
    .action(async (tool, args, options) => (await import("../actions/mcp/tools.ts")).call(tool, args, options));

  withBase(withConfig(mcp.command("login")))
    .description("sign in to a remote server with OAuth")
    .argument("<name>")
    .option("--no-browser", "only print the address to visit")
    .action(async (name, options) => (await import("../actions/mcp/login.ts")).login(name, options));

  withConfig(mcp.command("add"))
    .description("add a server to the file")
    .argument("<name>")
    .argument("[target...]", "a URL, or after -- a command and its arguments")
    .option("--agent <file>", "another agent's file, to run in the same process")
    .option("-e, --env <NAME=VALUE>", "a variable for it; may be repeated", collect)
    .option("-H, --header <header>", '"Name: value", for a URL; may be repeated', collect)
    .option("--sse", "the URL speaks the older SSE transport")
    .option("--force", "replace a server of that name")
    .action(async (name, target, options) => (await import("../actions/mcp/servers.ts")).add(name, target, options));
  withConfig(mcp.command("remove"))
    .description("remove a server from the file")
    .argument("<name>")
    .action(async (name, options) => (await import("../actions/mcp/servers.ts")).remove(name, options));
  withConfig(mcp.command("import"))
    .description("copy a host's servers into the file")
    .argument("<source>", `a settings file, or a host: ${HOST_NAMES}`)
    .option("--force", "replace servers of the same names")
    .action(async (source, options) => (await import("../actions/mcp/import.ts")).importFrom(source, options));
}
