import { randomUUID } from "node:crypto";
import { shortHash } from "../base/hash.ts";
import type { JsonObject } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import type { Outcome } from "../journal/events.ts";
import type { RunHandle, Runner } from "../runners/runner.ts";
import type { Admission } from "../tools/protocol/lineage.ts";
import type { AskPerson } from "../tools/protocol/question.ts";
import type { Listing, Root } from "../tools/tool.ts";

/** One tool call, as it reaches us over any transport. */
export interface Incoming {
  signal: AbortSignal;
  meta: JsonObject;
  /** Who called, if it was over the network. */
  owner?: string;
  /** Tells apart the clients of one owner. */
  session?: string;
  /** Present if the caller asked for progress. */
  progress?(message: string, meta?: JsonObject): void;
  /** Present if the caller can show its person a form. */
  ask?: AskPerson;
  /** Present for a local host that has MCP roots. */
  roots?(): Promise<Root[]>;
  /** Present if the caller supports MCP tasks. It makes the result that gives the caller this run as a task. */
  asTask?(id: string): Promise<ToolResult>;
}

/** What is served: a set of agents, or a gateway. */
export interface Service {
  list(): Promise<Listing[]>;
  /** A quicker way than `list` to learn that it has this tool. */
  offers?(name: string): boolean;
  /** Some hosts show their model only the names of tools at first, and this at once. */
  readonly instructions: string;
  /** Present if its tools can change. It calls `listener` after each change, for as long as the service is open. */
  watch?(listener: () => void): void;
  call(name: string, args: JsonObject, incoming: Incoming): Promise<ToolResult>;
  /** Whether a call of this tool counts against `http.maxConcurrent`. Waiting and cancelling must always work. */
  startsWork(name: string): boolean;
  detachedCount?: Runner["detachedCount"];
  isHealthy?: Runner["isHealthy"];
  relay?: Runner["relay"];
  /** Present if its calls can become tasks. */
  tasks?: {
    find: Runner["find"];
    finish(run: RunHandle, outcome: Outcome, owner: string | undefined): ToolResult;
    answer(id: string, owner: string | undefined, answer: Admission["answer"]): void;
  };
  deliverAdmission?(admission: Admission, owner: string | undefined): void;
  /** Stops what is running, and resolves once it has ended. */
  close(): Promise<void>;
}

/** Tells one stdio connection from the next, since each is a process. */
const THIS_PROCESS = randomUUID();

/** A key for a host's connection, as far as its transport has such a thing. */
export const clientOf = ({ owner, session }: Pick<Incoming, "owner" | "session">): string =>
  owner === undefined ? THIS_PROCESS : shortHash(JSON.stringify([owner, session]));

export const traceparentIn = ({ traceparent }: JsonObject): string | undefined =>
  typeof traceparent === "string" ? traceparent : undefined;
