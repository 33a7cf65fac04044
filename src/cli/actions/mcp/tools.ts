import type { Agent } from "../../../agent/agent.ts";
import { orAbort } from "../../../base/abort.ts";
import { messageOf } from "../../../base/errors.ts";
import { isObject } from "../../../base/json.ts";
import { clip, didYouMean, oneLine, plural } from "../../../base/text.ts";
import { declareTools } from "../../../code/declarations.ts";
import { mistakeInApprove } from "../../../config/approve.ts";
import { ProgramRunner } from "../../../runners/program-runner.ts";
import { resultText } from "../../../tools/results.ts";
import { fullName, type Tool } from "../../../tools/tool.ts";
import { readJson, readStdin } from "../../arguments.ts";
import { withTools } from "../../as-tools.ts";
import { drawTree, note, print, printJson } from "../../print.ts";
import { terminalPrompt } from "../../prompt.ts";
import { type ConfigOption, EXIT, usageError } from "../../session.ts";

type Options = ConfigOption & { json?: boolean };

export const list = (options: Options): Promise<void> =>
  withTools(options, async (agent, signal) => {
    const listed = agent.config.servers.map(async (server) => {
      const found = await agent.listServer(server).then(
        (tools) => ({ tools, error: undefined }),
        (error: unknown) => ({ tools: [], error: messageOf(error) }),
      );
      return {
        name: server.name,
        type: server.kind,
        error: found.error,
        tools: found.tools.map(({ name, description }) => ({ name, description })),
      };
    });
    const servers = await orAbort(Promise.all(listed), signal);
    if (options.json) return printJson(servers);
    if (servers.length === 0) note('There are no servers. Add one with "agent mcp add" or "agent mcp import".');
    for (const { name, type, error, tools } of servers) {
      const children = tools.map((tool) => ({
        label: clip(oneLine([tool.name, tool.description].filter(Boolean).join(": ")), 110),
        children: [],
      }));
      print(drawTree({ label: `${name} (${type}): ${error ?? plural(tools.length, "tool")}`, children }).join("\n"));
    }
  });

/** The tools that `server` or `server.tool` names. Only that server is started. */
async function select(agent: Agent, target: string, signal: AbortSignal): Promise<Tool[]> {
  const { config } = agent;
  const server =
    config.servers.find(({ name }) => name === target) ??
    config.servers.find(({ name }) => target.startsWith(`${name}.`));
  if (!server) {
    throw usageError(
      `There is no server for "${target}". ${didYouMean(
        target.split(".")[0] ?? "",
        config.servers.map(({ name }) => name),
      )}`,
    );
  }
  const tools = await orAbort(agent.listServer(server), signal);
  if (server.name === target) return tools;
  const tool = tools.find((each) => fullName(each) === target);
  if (!tool) throw usageError(`There is no tool "${target}". ${didYouMean(target, tools.map(fullName))}`);
  return [tool];
}

export const inspect = (target: string | undefined, options: Options & { search?: string }): Promise<void> =>
  withTools(options, async (agent, signal) => {
    const { tools, problems } =
      target === undefined
        ? await agent.reachable(agent.config.servers, signal)
        : { tools: await select(agent, target, signal), problems: [] };
    for (const problem of problems) note(problem);
    if (options.search !== undefined) print((await import("../../../code/search.ts")).search(tools, options.search));
    else if (options.json) {
      printJson(
        tools.map(({ server, name, description, inputSchema, outputSchema }) => ({
          server,
          name,
          description,
          inputSchema,
          outputSchema,
        })),
      );
    } else print(declareTools(tools));
  });

export async function call(target: string, text: string, options: Options): Promise<void> {
  const args = readJson("The arguments", text === "-" ? await readStdin() : text);
  if (!isObject(args)) throw usageError('The arguments must be a JSON object, such as {"path": "a.txt"}.');
  await withTools(options, async (agent, signal) => {
    const ask = terminalPrompt();
    agent.pool.takesForms = ask !== undefined;
    const tools = await select(agent, target, signal);
    const [tool] = tools;
    if (!tool || tools.length > 1) {
      throw usageError(`Name one tool, as ${target}.TOOL. ${didYouMean(target, tools.map(fullName))}`);
    }
    const known = agent.config.servers.flatMap((server) => agent.pool.known(server) ?? []);
    const mistake = mistakeInApprove(agent.config, known);
    if (mistake) throw usageError(mistake);
    const { result } = await new ProgramRunner(agent).call(tool, args, { signal, ask });
    if (options.json) printJson(result);
    else (result.isError ? note : print)(resultText(result));
    process.exitCode = result.isError ? EXIT.failed : EXIT.done;
  });
}
