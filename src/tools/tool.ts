import type { JsonObject } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import type { Clocks } from "../base/time-limit.ts";
import type { RunWrites } from "../config/folder/writes.ts";
import type { AgentConfig, ServerConfig, WorkspaceConfig } from "../config/types.ts";
import type { Caption } from "../journal/events.ts";
import type { Checked } from "../schema/compile.ts";
import type { Caller } from "./protocol/lineage.ts";
import type { Answer, Form } from "./protocol/question.ts";

/** The one kind of tool: MCP tools, subagents, an application's functions, `execute_code` and `final_answer`. */
export interface Tool {
  server?: string;
  name: string;
  description: string;
  /** Its annotations in words, such as "destructive". */
  hints?: string[];
  /** What its server says about the use of all its tools. */
  instructions?: string;
  inputSchema: JsonObject;
  outputSchema?: JsonObject;
  /** Absent for an ordinary tool. A subagent runs within its caller's limits, and a program makes calls of its own. */
  kind?: "subagent" | "program";
  /** A program's time limit does not run while it waits for this tool. That is always so for a subagent. */
  pausesClock?: boolean;
  /** True if it changes nothing, false if its server marks it as one that does, and absent if that is not known. */
  readOnly?: boolean;
  /** For a read-only subagent: it can read more than its inputs, so a write may make its result stale. */
  readsMore?: boolean;
  /** Why a person must approve each call, whatever the config says. */
  needsApproval?: string;
  /** For a subagent in this process. A program's `agent()` can run it with another schema or model. */
  configOf?(): AgentConfig;
  /** For a subagent: its own calls need the same approvals as its caller's, so calling it needs none. */
  inheritsApprovals?: boolean;
  /** For a subagent: it commits its caller's journal before it changes anything, so it can start without that. */
  commitsCaller?: boolean;
  /** For a subagent: calling it again with the same run id resumes that run. */
  resumes?: boolean;
  /** For an agent of a folder: its file. */
  agentFile?: string;
  /** For a subagent: how its run is to be shown. */
  caption?: Caption;
  /** Whether a call that a crash interrupted can simply be made again. */
  repeatable?: boolean;
  /** Null ends the run, with the arguments as its result. */
  callback: ((args: JsonObject, context: CallContext) => Promise<ToolResult>) | null;
  /** For a null callback: the result that the arguments give, or what is wrong with them. */
  check?(args: JsonObject): Checked;
}

export interface CallContext {
  signal: AbortSignal;
  /** Aborts when the run that makes the call has ended. */
  runSignal: AbortSignal;
  /** The caller's own entry for the server. Another agent, with another timeout, may have opened the connection. */
  server?: ServerConfig;
  /** For a subagent: its link to the run that calls it. */
  caller?: Caller;
  /** For a program: the run's call path. It throws only if the run must end. */
  call: CallTool;
  /** For a program: what lets it be run again with the same clock and random numbers. */
  recording?: ProgramRecording;
  traceparent?: string;
  /** The call comes from a program, which can take a far larger result than a model can. */
  fromProgram?: boolean;
  /** Present if the run has a workspace. */
  workspace?: Workspace;
  /** For a program: the files that it may use, and the clocks that its time limit pauses with. */
  files?: ProgramFiles;
  clocks?: Clocks;
  /** Present if there is somebody to fill in a server's form. `tree` is the id of the tree's root. */
  person?: {
    tree: string;
    ask(form: Pick<Form, "server" | "message" | "schema">, signal: AbortSignal): Promise<Answer>;
  };
}

export interface ProgramFiles {
  /** The run's inputs, and what its earlier programs and its subagents wrote. */
  readable(): string[];
  /** Awaited before the program first changes the workspace through `node:fs`. If it rejects, the change is refused. */
  beforeWrite(): Promise<void>;
}

/** The folder that one run works in, and what it may do there. */
export interface Workspace extends WorkspaceConfig {
  /** An absolute path, with links resolved. With isolation it is in the run's own copy. */
  root: string;
  /** With isolation: the user's folder that `root` is a copy of. */
  origin?: string;
  /** With isolation: the top of the copy, which is above `root` if the workspace is a subfolder of its repository. */
  copy?: string;
  /** A folder outside the workspace for the run's commands to keep temporary files in. It may not exist yet. */
  temp: string;
  /** Told of each file that the run may open. */
  writes?: RunWrites;
  /** Files and folders outside the workspace that the run may read too: its inputs, and what it has been handed. */
  readable(): string[];
}

export interface ProgramRecording {
  /** 64 hex digits, from which all of the program's random numbers follow. */
  seed: string;
  /**
   * The clock readings from before a resume, as pairs of a value and how many times in a row. They are replayed first.
   */
  clock: number[];
  /** Called with the working folder before the program starts. */
  onFolder(folder: string): void;
  /** Called before each tool call, with the program's new readings of the real clocks. */
  onClock(readings: number[]): void;
}

/** A call that was sent and never answered, so that it may have taken effect. The message is what the model is told. */
export class CutOffCall extends Error {}

/** A server's process was killed before it had been given any call, so it can simply be started again. */
export class KilledWhileStarting extends Error {}

/** A server has forgotten our session, or must be started again. Nothing ran, so the request can be sent on a new one. */
export class SessionExpired extends Error {}

export type CallTool = (tool: Tool, args: JsonObject, signal: AbortSignal) => Promise<ToolResult>;

/** A tool as an MCP server lists it. */
export interface Listing {
  name: string;
  description?: string;
  inputSchema: JsonObject;
  outputSchema?: JsonObject;
  annotations?: JsonObject;
  /** With `taskSupport: "required"`, a server of protocol 2025-11-25 runs it only as a task. */
  execution?: JsonObject;
  /** Set on the two tools that stand for a server's resources. */
  resources?: "list" | "read";
  /** These two are only for a built-in tool. See `Tool`. */
  needsApproval?: string;
  pausesClock?: boolean;
  /** Only for an agent of a folder in this process. */
  agentFile?: string;
  configOf?: Tool["configOf"];
  _meta?: JsonObject;
}

/** What a server says of itself when it connects. */
export interface About {
  instructions?: string;
  hasResources?: boolean;
}

/** All that a server offers. */
export interface Offer extends About {
  listings: Listing[];
}

/** A folder that a host works in. */
export interface Root {
  uri: string;
  name?: string;
}

/** An open source of tools, such as an MCP server or a subagent. runners/open-agent.ts lists the kinds. */
export interface Connection {
  about?: About;
  list(): Promise<Listing[]>;
  call(tool: Listing, args: JsonObject, context: CallContext): Promise<ToolResult>;
  close(): Promise<void>;
}

export interface ConnectionEvents {
  /** Aborts when the connection is no longer wanted, even while it is opening. */
  signal: AbortSignal;
  onClose(): void;
  onToolsChanged(): void;
  /** Whether to tell the server that we take its forms. Some servers ask only if so, and otherwise go ahead. */
  takesForms?: boolean;
  /** Present behind a gateway whose host has roots. It gives the present ones. */
  roots?(): Root[];
}

export const fullName = ({ server, name }: { server?: string; name: string }): string =>
  server === undefined ? name : `${server}.${name}`;
