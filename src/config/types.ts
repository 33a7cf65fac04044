import type { Env } from "../base/secrets.ts";
import type { Schema } from "../schema/compile.ts";
import type { Models } from "./model-types.ts";
import type { OAuth } from "./shape/server.ts";

export type * from "./model-types.ts";
import type { Skill } from "./skills/skill.ts";

/** An agent's file of any format, resolved: paths are absolute, files are read, and durations are milliseconds. */
export interface AgentConfig extends Models {
  readonly file: string;
  /** Each file that loading read or looked for. If one changes, the config may be out of date. */
  readonly sources: string[];
  /** For messages: which of the agent's file and its bases has each of these sections. */
  readonly writtenIn: Record<"approve" | "journal", string>;
  /** Present for another product's agent or workflow. */
  readonly imported?: Imported;
  /** What it was loaded with besides its file. A resume loads it in the same way. */
  readonly loadedWith: LoadedWith;
  /** The tool's name, or else the file's. */
  readonly name: string;
  /** Present when the agent can be served. */
  readonly description?: string;
  /** The environment, filled in from `.env`. */
  readonly env: Env;
  /** The environment without model keys and our own secrets. MCP servers and sandboxes get this one. */
  readonly shareableEnv: Env;
  readonly output?: Schema;
  readonly input?: Schema;
  readonly inputRoots?: string[];
  readonly conversations: boolean;
  readonly canGiveUp: boolean;
  /** If present, `servers` has an entry of the kind `workspace`, which gives its tools. */
  readonly workspace?: WorkspaceConfig;
  /** The folder from `--workspace`, or else from `workspace.root`. It takes the place of the caller's project. */
  readonly project?: string;
  /** The tools that need approval, as `server.tool`, `server`, `tool` or `writes`. */
  readonly approve: string[];
  readonly limits: Limits;
  readonly pool: PoolSettings;
  readonly http: HttpSettings;
  readonly journal: { enabled: boolean; retentionMs: number };
  readonly servers: ServerConfig[];
  /** The names of the base's servers that this agent may not use. `approve` may still name their tools. */
  readonly serversLeftOut?: string[];
  /** For a made-up agent whose role is from a file: that file, and the names of the limits that are its own. */
  readonly roleFile?: { path: string; limits: string[] };
  /** A tool is used only if each of these lets it through. */
  readonly toolFilters: ToolFilter[];
  readonly skills: Skill[];
  /** For a workflow: the script that takes the place of a model. Its agents get the rest of this config. */
  readonly workflow?: Workflow;
  readonly warnings: string[];
}

export interface Imported {
  readonly product: string;
  /** A sentence that says why it has its default model. */
  readonly modelChoice: string;
  /** A sentence for each thing in the file that has no effect here, or a narrower one. */
  readonly passedOver: string[];
  /** The keys under `limits` whose values come from the file, and not from its base. */
  readonly ownLimits: string[];
  /** The agent that it was loaded for, whose models it may have. */
  readonly parent?: AgentConfig;
}

export interface LoadOptions extends LoadedWith {
  /** Read in place of the file. */
  text?: string;
  /** The agent that lists this one. Another product's agent takes its `--model`, and its models unless a base has some. */
  parent?: AgentConfig;
}

export interface LoadedWith {
  /** The base's file, as an absolute path. */
  readonly extends?: string;
  /** A ref or `TYPE/ID`. */
  readonly model?: string;
  /** The name that a folder gave the agent, because another there has its own. */
  readonly name?: string;
  /** The folder that it was served from. It may not write there, even after a resume. */
  readonly folder?: string;
}

/** The patterns are for full names such as `workspace.read`, and `*` in them stands for any text. */
export interface ToolFilter {
  /** If present, only these pass. */
  readonly allow?: string[];
  readonly deny?: string[];
  /** Servers of which only the listed tools pass. */
  readonly onlyOf?: [server: string, tools: string[]][];
  /** Only tools that are known to change nothing pass. */
  readonly readOnly?: boolean;
  /** Servers' tools that need approval. Unlike an entry of `approve`, a pattern here may fit no tool. */
  readonly ask?: string[];
  /** If false, the agent gets none of its base's subagents. */
  readonly subagents?: boolean;
}

export interface Workflow {
  readonly file: string;
  /** The body of an async function, with the file's own line numbers. */
  readonly js: string;
  readonly phases: string[];
}

export interface WorkspaceConfig {
  readonly access: "read" | "write";
  readonly shell: boolean;
  /** True stands for every public host. */
  readonly web: boolean | string[];
  readonly isolation?: "worktree";
  /** The files that define the agent and its subagents. It may never write them. */
  readonly ownFiles: string[];
}

export interface PoolSettings {
  readonly maxOpen: number;
  readonly idleMs: number;
}

/** The limits on a whole tree have no defaults here. `Ledger` applies those, and only at the root. */
export interface Limits {
  readonly fanOut: number;
  readonly maxTurns: number;
  readonly maxDepth?: number;
  readonly maxRuns?: number;
  readonly timeoutMs?: number;
  readonly maxTokens?: number;
  readonly maxCostUsd?: number;
  readonly maxConcurrentRequests?: number;
}

export interface Oidc {
  readonly issuer: string;
  readonly audience?: string;
  readonly scopes: string[];
  readonly groups: string[];
  readonly groupsClaim: string;
}

export interface HttpSettings {
  readonly publicUrl?: string;
  readonly allowedHosts: string[];
  readonly allowedOrigins: string[];
  readonly maxConcurrent: number;
  readonly drainMs: number;
  readonly chainMs: number;
  readonly oidc?: Oidc;
}

export interface ServerBase {
  readonly name: string;
  readonly timeoutMs: number;
  readonly perRun: boolean;
  readonly optional: boolean;
  readonly enabledTools?: string[];
  readonly disabledTools: string[];
  readonly outputSchemas: Map<string, Schema | undefined>;
  /** A text that differs for different servers, which keys the cache of their tool lists. It may hold secrets. */
  readonly identity: string;
  readonly unusable?: string;
}

export interface StdioServer extends ServerBase {
  readonly kind: "stdio";
  readonly command: string;
  readonly args: string[];
  readonly cwd: string;
  /** Who chose `cwd`: the entry, a host that has this server in every project, or nobody. */
  readonly cwdChosenBy?: "entry" | "host";
  readonly env: Env;
  /** Set when the command is `agent mcp …`, which runs this same installation. */
  readonly own?: { subcommand: string; config: string; options: LoadedWith };
  /** Set when the operating system must confine it. */
  readonly sandbox?: ServerSandbox;
}

export interface ServerSandbox {
  readonly write: string[];
  readonly net: string[];
  /** The names under the entry's own `env`. The server gets these even if they are secret. */
  readonly ownVariables: string[];
  /** The agent's file and its `.env`, through which the server could lift its own confinement. */
  readonly ownFiles: string[];
}

export interface RemoteServer extends ServerBase {
  readonly kind: "http" | "sse";
  readonly url: string;
  readonly oauth?: OAuth;
  readonly headers: Record<string, string>;
}

export interface InProcessServer extends ServerBase {
  readonly kind: "agent";
  /** A file or a folder. */
  readonly file: string;
  readonly options: LoadedWith;
  /** The folder from `--workspace`, if the command line named these agents. */
  readonly project?: string;
  /** A gateway offers these agents over HTTP. */
  readonly overHttp?: boolean;
  /** The agent that has this entry. It is filled in when the entry is connected to. */
  readonly parent?: AgentConfig;
  readonly env: Env;
}

export interface QueuedServer extends ServerBase {
  readonly kind: "queue";
  readonly url: string;
  readonly agentName: string;
}

/** The built-in tools. */
export interface WorkspaceServer extends ServerBase {
  readonly kind: "workspace";
  readonly settings: WorkspaceConfig;
  /** The environment without model keys and our own secrets. */
  readonly env: Env;
}

export type ServerConfig = StdioServer | RemoteServer | InProcessServer | QueuedServer | WorkspaceServer;
