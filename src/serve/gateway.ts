import { delimiter } from "node:path";
import type { Agent } from "../agent/agent.ts";
import { AbortScope } from "../base/abort.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import { realPath, resolvePath } from "../base/paths.ts";
import { errorResult, textResult } from "../base/result.ts";
import { clip } from "../base/text.ts";
import { search, SEARCH_LISTING } from "../code/search.ts";
import { declareAgents } from "../code/agents.ts";
import { describeSandbox, executeSchema, readExecuteArguments } from "../code/tool.ts";
import { directAccessOf } from "../config/approve.ts";
import type { AgentConfig, ServerConfig } from "../config/types.ts";
import { describeStatus } from "../run/status.ts";
import { sendable } from "../runners/as-tool.ts";
import { fromToolCall } from "../runners/origin.ts";
import { type Program, ProgramRunner } from "../runners/program-runner.ts";
import { withPatience } from "../tools/protocol/question.ts";
import { withRunSummary } from "../tools/protocol/run-result.ts";
import type { Listing, Tool } from "../tools/tool.ts";
import { firstRootOf } from "./roots.ts";
import { clientOf, type Incoming, type Service, traceparentIn } from "./service.ts";

/** How many clients' state is kept. Past this, the least recently used is dropped. */
const CLIENTS_KEPT = 500;

type Client = Pick<Incoming, "owner" | "session">;

const keyOf = ({ owner, session }: Client) => JSON.stringify([owner, session]);

/** Serves all of a config's servers to a host as two tools: `search_tools` and `execute_code`. */
export class Gateway implements Service {
  readonly agent: Agent;
  readonly tools: Listing[];
  readonly instructions: string;
  readonly #programRunners = new Map<string, ProgramRunner>();
  /** The tools that connected applications have registered. */
  readonly #registered = new Map<string, Tool[]>();
  readonly #closing = new AbortScope();
  readonly #running = new Set<Promise<unknown>>();

  constructor(agent: Agent) {
    const { codeMode } = agent.config;
    this.agent = agent;
    const description = `Runs TypeScript that calls await tools.<server>.<tool>(args). You see only what it prints or returns. ${describeSandbox({ codeMode, workspaceAccess: directAccessOf(agent.config) })}${codeMode.agents ? `\n${declareAgents(agent.config)}` : ""}`;
    this.tools = [SEARCH_LISTING, { name: "execute_code", description, inputSchema: executeSchema(codeMode) }];
    const servers = agent.config.servers.map(({ name }) => name).join(", ") || "none";
    this.instructions = `A gateway to these servers: ${clip(servers, 1500)}. Find their tools with search_tools, and call them from execute_code.`;
  }

  async call(name: string, args: Record<string, unknown>, incoming: Incoming) {
    try {
      if (name === "search_tools") return textResult(await this.#search(args.query, incoming));
      const { outcome, result } = await this.execute({ ...readExecuteArguments(args), showsImages: true }, incoming);
      const { program: _program, ...forHost } = result;
      const { id, usage, files } = outcome;
      return sendable(withRunSummary(forHost, { id, usage, ...(files && { files }) }), "");
    } catch (error) {
      return errorResult(messageOf(error));
    }
  }

  list = async (): Promise<Listing[]> => this.tools;

  startsWork = (name: string): boolean => name === "execute_code";

  registerTools(client: Client, tools: Tool[]): void {
    this.#registered.set(keyOf(client), tools);
  }

  forget(client: Client): void {
    this.#registered.delete(keyOf(client));
    this.#programRunners.delete(keyOf(client));
  }

  /** What one client can call. */
  async catalog(incoming: Incoming): Promise<{ tools: Tool[]; problems: string[] }> {
    const { tools, problems } = await this.agent.reachable("all", incoming.signal);
    const own = this.#registered.get(keyOf(incoming));
    return { tools: own ? [...tools, ...own] : tools, problems };
  }

  async #search(query: unknown, incoming: Incoming): Promise<string> {
    // A search may start servers, and they learn only at their start whether there are roots.
    if (incoming.roots) this.agent.pool.shared.roots ??= await incoming.roots();
    const { tools, problems } = await this.catalog(incoming);
    // The reason why a server is down may be long, so it is shown only when the servers are listed, with no query.
    const notes = problems.map((problem) => `Unavailable: ${query ? problem.replace(/": [^]*/, '"') : problem}`);
    return [
      search(tools, query),
      ...notes,
      ...(query ? [] : ["A program can await search_tools({ query }) too."]),
    ].join("\n");
  }

  async execute(program: Program, { signal, owner, session, progress, meta, ask, roots }: Incoming) {
    const given = await roots?.();
    if (given && !signal.aborted) this.agent.pool.shared.roots = given;
    const hostRoot = firstRootOf(given);
    using stop = new AbortScope(signal, this.#closing.signal);
    const client = keyOf({ owner, session });
    const running = this.#programRunnerOf(client).execute(
      { ...program, own: this.#registered.get(client) },
      {
        owner,
        hostRoot,
        ask: ask && withPatience(ask),
        scope: clientOf({ owner, session }),
        signal: stop.signal,
        ...fromToolCall(this.agent.config, traceparentIn(meta)),
        onEvent: (event) => event.type === "status" && progress?.(describeStatus(event.status)),
      },
    );
    this.#running.add(running);
    return await running.finally(() => this.#running.delete(running));
  }

  #programRunnerOf(client: string): ProgramRunner {
    const programRunner = this.#programRunners.get(client) ?? new ProgramRunner(this.agent);
    this.#programRunners.delete(client);
    this.#programRunners.set(client, programRunner);
    if (this.#programRunners.size > CLIENTS_KEPT) {
      this.#programRunners.delete(this.#programRunners.keys().next().value ?? "");
    }
    return programRunner;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.allSettled(this.#running);
    await this.agent.close();
  }
}

const ANCESTORS = "AGENT_TREE_GATEWAYS";

/**
 * When the config is a host's own file, it lists this gateway too. That entry is removed. If a wrapper script hides it,
 * the nested gateway finds this file in an environment variable and refuses to start.
 */
export function withoutItself(config: AgentConfig): AgentConfig {
  const file = realPath(config.file);
  const above = config.env[ANCESTORS]?.split(delimiter) ?? [];
  if (above.includes(file)) {
    throw new AgentError(
      "invalid_config",
      `This is the gateway for ${file} itself, which does not start itself again.`,
    );
  }
  const isItself = (server: ServerConfig) =>
    server.kind === "stdio" &&
    server.args.includes("gateway") &&
    server.args.some((arg) => realPath(resolvePath(server.cwd, arg.replace(/^--config=/, ""))) === file);
  const marked = (server: ServerConfig) =>
    "env" in server ? { ...server, env: { ...server.env, [ANCESTORS]: [...above, file].join(delimiter) } } : server;
  return { ...config, servers: config.servers.filter((server) => !isItself(server)).map(marked) };
}
