import {
  type ElicitResult,
  ProtocolError,
  type RequestOptions,
  SdkError,
  SdkErrorCode,
  type Tool as McpTool,
} from "@modelcontextprotocol/client";
import type { TasksClientExtension } from "@modelcontextprotocol/client/ext/tasks";
import * as z from "zod/v4";
import { AbortScope, LONGEST_TIMER_MS } from "../../base/abort.ts";
import { CAPS } from "../../base/caps.ts";
import { formatDuration } from "../../base/duration.ts";
import { failureText, rootCauseOf } from "../../base/errors.ts";
import { type JsonObject, listOr, nestsDeeperThan, objectOr } from "../../base/json.ts";
import { errorResult, type ToolResult } from "../../base/result.ts";
import { TimeLimit } from "../../base/time-limit.ts";
import { warn } from "../../base/warn.ts";
import type { RemoteServer, StdioServer } from "../../config/types.ts";
import { readListing } from "../catalog.ts";
import { unavailable } from "../connections.ts";
import { receiveReport } from "../protocol/child-link.ts";
import { ADMIT_METHOD, LINEAGE_META, REPORT_META } from "../protocol/lineage.ts";
import { readResult } from "../results.ts";
import {
  type CallContext,
  type Connection,
  type ConnectionEvents,
  CutOffCall,
  KilledWhileStarting,
  type Listing,
} from "../tool.ts";
import type { Forms } from "./forms.ts";
import { openSession, type Session } from "./handshake.ts";
import { withLocalFiles } from "./subagent-files.ts";

/** The SDK's own result schemas would reject a whole list for one odd tool. */
const ANYTHING = z.looseObject({});

export async function connectMcp(server: StdioServer | RemoteServer, events: ConnectionEvents): Promise<Connection> {
  const session = await openSession(server, events);
  session.client.onclose = events.onClose;
  async function close(): Promise<void> {
    events.onClose();
    await session.client.close();
  }

  async function call(tool: Listing, args: JsonObject, context: CallContext): Promise<ToolResult> {
    using stop = new AbortScope(context.signal);
    const tooSlow = `${tool.name} did not finish within ${formatDuration(server.timeoutMs)} (mcpServers.${server.name}.timeout), and was cancelled.`;
    const { caller } = context;
    const timeout = caller ? undefined : new TimeLimit(server.timeoutMs, () => stop.abort(tooSlow));
    const call = { ...context, signal: stop.signal };
    const releases = [session.forms.track(call), timeout && session.forms.clocks.add(timeout)];
    try {
      const isLocal = server.kind === "stdio";
      const result = readResult(await callTool(session, tool, args, call, isLocal));
      if (!caller) return result;
      return await withLocalFiles(result, session.client, { id: caller.lineage.id, isLocal, signal: stop.signal });
    } catch (error) {
      context.signal.throwIfAborted();
      if (stop.signal.aborted) throw new CutOffCall(tooSlow);
      if (error instanceof ProtocolError || (error instanceof SdkError && error.code === SdkErrorCode.InvalidResult)) {
        return errorResult(error.message);
      }
      // A remote server that restarted has forgotten our session. The next call opens another.
      const status = Number(objectOr(error).status);
      if (server.kind !== "stdio" && [400, 404].includes(status)) void close();
      const failure = unavailable(server, session.explain(error));
      const wasRefused = status < 500 || /ECONNREFUSED|ENOTFOUND|agent mcp login/.test(rootCauseOf(error));
      throw wasRefused ? failure : new CutOffCall(failureText(failure));
    } finally {
      for (const release of releases) release?.();
    }
  }

  const list = () =>
    listTools(session, server).catch((error: unknown) => {
      const why = session.explain(error);
      throw unavailable(server, session.wasKilled() ? new KilledWhileStarting(why) : why);
    });
  return { list, call, close };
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
  if (!tasks) return client.request({ method: "tools/call", params }, ANYTHING, options);
  // The output schema is left out, or the SDK would throw away a result that does not match it. `conform` checks that.
  const toolDefinition = { name: tool.name, inputSchema: tool.inputSchema } as McpTool;
  const outcome = await tasks.callTool(params, { ...options, toolDefinition });
  return outcome.kind === "result" ? outcome.result : followTask(tasks, outcome.task.taskId, forms, context);
}

async function followTask(tasks: TasksClientExtension, id: string, forms: Forms, call: CallContext): Promise<unknown> {
  const { signal } = call;
  const answered = new Set<string>();
  try {
    const task = await tasks.waitFor(id, {
      signal,
      async onUpdate(update) {
        if (update.status !== "input_required") return;
        for (const [key, { method, params }] of Object.entries(update.inputRequests)) {
          if (method !== "elicitation/create" || !call.person) {
            throw new ProtocolError(-32_600, "The tool asks for a person's input, and there is nobody to ask.");
          }
          if (answered.has(key)) continue;
          answered.add(key);
          await tasks.update(
            id,
            { [key]: (await forms.ask(objectOr(params), signal, call)) as ElicitResult },
            { signal },
          );
        }
      },
    });
    return task.status === "completed"
      ? task.result
      : errorResult(task.statusMessage ?? `The task was ${task.status}.`);
  } catch (error) {
    await tasks.cancel(id, { timeout: 1000 }).catch(() => {});
    throw error;
  }
}
