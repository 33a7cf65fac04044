import {
  ProtocolError,
  type RequestOptions,
  SdkError,
  SdkErrorCode,
  type Tool as McpTool,
} from "@modelcontextprotocol/client";
import { AbortScope, LONGEST_TIMER_MS, orAbort } from "../../base/abort.ts";
import { CAPS } from "../../base/caps.ts";
import { formatDuration } from "../../base/duration.ts";
import { failureText, isProxyRefusal, rootCauseOf } from "../../base/errors.ts";
import { isObject, type JsonObject, listOr, nestsDeeperThan, objectOr } from "../../base/json.ts";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { TimeLimit } from "../../base/time-limit.ts";
import { warn } from "../../base/warn.ts";
import type { RemoteServer, StdioServer } from "../../config/types.ts";
import { readListing } from "../catalog.ts";
import { unavailable } from "../connections.ts";
import { receiveReport } from "../protocol/child-link.ts";
import { ADMIT_METHOD, LINEAGE_META, REPORT_META } from "../protocol/lineage.ts";
import { readNotice } from "../protocol/run-result.ts";
import { readResult } from "../results.ts";
import {
  type CallContext,
  type Connection,
  type ConnectionEvents,
  CutOffCall,
  KilledWhileStarting,
  type Listing,
  SessionExpired,
} from "../tool.ts";
import { hasExpired, statusOf } from "./expiry.ts";
import { ANYTHING, openSession, type Session } from "./handshake.ts";
import { listResources, readResource } from "./resources.ts";
import { withLocalFiles } from "./subagent-files.ts";
import { followOlderTask, followTask, LostTask } from "./tasks.ts";

export async function connectMcp(server: StdioServer | RemoteServer, events: ConnectionEvents): Promise<Connection> {
  const session = await openSession(server, events);
  const { client } = session;
  client.onclose = events.onClose;
  let [inFlight, isRetired] = [0, false];

  /** A retired connection is given no more work. It closes when its requests, which may yet be answered, have ended. */
  async function counted<Value>(work: () => Promise<Value>): Promise<Value> {
    if (isRetired) throw unavailable(server, new SessionExpired("its session has ended."));
    inFlight++;
    try {
      return await work();
    } finally {
      if (--inFlight === 0 && isRetired) client.close().catch(() => {});
    }
  }

  /** Retires the connection if this refusal shows it to be of no more use. Returns whether its session has expired. */
  async function retireIfStale(error: unknown): Promise<boolean> {
    const expired = await hasExpired(session, error);
    // With no session there is nothing to lose, and the server may have been replaced by one of another protocol.
    const mayBeReplaced = !session.canExpire && !server.perRun && [400, 404].includes(statusOf(error));
    if (expired || mayBeReplaced) {
      isRetired = true;
      events.onClose();
    }
    return expired;
  }

  async function failureOf(error: unknown): Promise<Error> {
    const hadBegun = error instanceof LostTask;
    const cause = hadBegun ? error.cause : error;
    const why = session.explain(cause);
    if ((await retireIfStale(cause)) && !hadBegun) return unavailable(server, new SessionExpired(why));
    const status = statusOf(cause);
    const wasRefused =
      (status >= 300 && status < 500) ||
      isProxyRefusal(cause) ||
      /ECONNREFUSED|ENOTFOUND|agent mcp login/.test(rootCauseOf(cause));
    const failure = unavailable(server, why);
    return wasRefused && !hadBegun ? failure : new CutOffCall(failureText(failure));
  }

  async function call(tool: Listing, args: JsonObject, context: CallContext): Promise<ToolResult> {
    if (session.roots) await orAbort(session.roots.upToDate(), context.signal);
    using stop = new AbortScope(context.signal);
    const { name, timeoutMs } = context.server ?? server;
    const tooSlow = `${tool.name} did not finish within ${formatDuration(timeoutMs)} (mcpServers.${name}.timeout), and was cancelled.`;
    const { caller } = context;
    const timeout = caller ? undefined : new TimeLimit(timeoutMs, () => stop.abort(tooSlow));
    const call = { ...context, signal: stop.signal };
    const releases = [session.forms.track(call), timeout && session.forms.clocks.add(timeout)];
    try {
      const isLocal = server.kind === "stdio";
      const result = readResult(await callTool(session, tool, args, call, isLocal));
      const notice = readNotice(result);
      if (notice) warn(`server "${server.name}": ${notice}`);
      if (!caller) return result;
      return await withLocalFiles(result, client, { id: caller.lineage.id, isLocal, signal: stop.signal });
    } catch (error) {
      context.signal.throwIfAborted();
      if (stop.signal.aborted) throw new CutOffCall(tooSlow);
      if (error instanceof ProtocolError || (error instanceof SdkError && error.code === SdkErrorCode.InvalidResult)) {
        return errorResult(error.message);
      }
      throw await failureOf(error);
    } finally {
      for (const release of releases) release?.();
    }
  }

  const list = () =>
    listTools(session, server).catch(async (error: unknown) => {
      const why = session.explain(error);
      if (await retireIfStale(error)) throw unavailable(server, new SessionExpired(why));
      throw unavailable(server, session.wasKilled() ? new KilledWhileStarting(why) : why);
    });

  return {
    about: { instructions: client.getInstructions(), hasResources: Boolean(client.getServerCapabilities()?.resources) },
    list: () => counted(list),
    call: (...args) => counted(() => call(...args)),
    async close() {
      events.onClose();
      await client.close();
    },
  };
}

async function listTools({ client, tasks }: Session, server: StdioServer | RemoteServer): Promise<Listing[]> {
  const timeout = Math.max(server.timeoutMs, 10_000);
  // Over HTTP in protocol 2026-07-28, a schema can ask for arguments to be copied into headers. The SDK's own
  // `listTools` leaves out the tools that do so unsafely, so it is preferred there.
  const vetted =
    tasks && server.kind === "http"
      ? await client.listTools(undefined, { timeout, cacheMode: "bypass" }).catch(() => undefined)
      : undefined;
  const listings: Listing[] = [];
  const cursors = new Set<unknown>();
  let cursor: unknown;
  do {
    cursors.add(cursor);
    const request = { method: "tools/list", params: cursor ? { cursor } : {} };
    const page: JsonObject =
      vetted ??
      (await client.request(request, ANYTHING, { timeout }).catch((error: unknown): JsonObject => {
        if (client.getServerCapabilities()?.tools || !(error instanceof ProtocolError)) throw error;
        return {};
      }));
    for (const sent of listOr(page.tools)) {
      const listing = nestsDeeperThan(sent, CAPS.nesting) ? undefined : readListing(sent);
      if (listing) listings.push(listing);
      else warn(`server "${server.name}" lists a tool that has no name or nests too deeply. It is left out.`);
    }
    cursor = page.nextCursor;
  } while (cursor && !cursors.has(cursor) && cursors.size < 10_000);
  return listings;
}

async function callTool(
  { client, tasks, forms }: Session,
  tool: Listing,
  args: JsonObject,
  context: CallContext,
  isLocal: boolean,
): Promise<unknown> {
  const { signal, caller, traceparent } = context;
  if (tool.resources) return (tool.resources === "list" ? listResources : readResource)(client, args, signal);
  const lineage = caller && (isLocal ? caller.lineage : { ...caller.lineage, project: undefined });
  const _meta = { ...(lineage && { [LINEAGE_META]: lineage }), ...(traceparent && { traceparent }) };
  const params = { name: tool.name, arguments: args, _meta };
  const options: RequestOptions = { signal, timeout: LONGEST_TIMER_MS };
  if (caller) {
    options.onprogress = (progress) =>
      receiveReport(caller, objectOr(objectOr(progress)._meta)[REPORT_META], (admission) =>
        client.request({ method: ADMIT_METHOD, params: { ...admission } }, ANYTHING),
      );
  }
  if (!tasks) {
    const asTask = tool.execution?.taskSupport === "required";
    const request = { method: "tools/call", params: { ...params, ...(asTask && { task: {} }) } };
    const reply = await client.request(request, ANYTHING, options);
    return asTask && isObject(reply.task) ? followOlderTask(client, reply.task, signal) : reply;
  }
  // The output schema is left out, or the SDK would throw away a result that does not match it. `conform` checks that.
  const toolDefinition = { name: tool.name, inputSchema: tool.inputSchema } as McpTool;
  const outcome = await tasks.callTool(params, { ...options, toolDefinition });
  return outcome.kind === "result" ? outcome.result : followTask(tasks, outcome.task.taskId, forms, context);
}
