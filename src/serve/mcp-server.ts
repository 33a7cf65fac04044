import {
  type CallToolResult,
  CLIENT_CAPABILITIES_META_KEY,
  type InputRequiredResult,
  type JSONRPCMessage,
  McpServer,
  ProtocolError,
  ProtocolErrorCode,
  type ServerContext,
  type Tool,
} from "@modelcontextprotocol/server";
import * as z from "zod/v4";
import { AbortScope, LONGEST_TIMER_MS } from "../base/abort.ts";
import { markValue } from "../base/exact-json.ts";
import { objectOr } from "../base/json.ts";
import type { ToolResult } from "../base/result.ts";
import { didYouMean } from "../base/text.ts";
import { PRODUCT } from "../base/version.ts";
import { ADMIT_METHOD, LINEAGE_META, readFailure, STILL_HERE } from "../tools/protocol/lineage.ts";
import { NO_ANSWER, readAnswer } from "../tools/protocol/question.ts";
import type { Root } from "../tools/tool.ts";
import { fromElicitation, type SendToClient, takesForms, toElicitation } from "./elicitation.ts";
import { catchingUp, progressFor } from "./progress.ts";
import { LinkedFiles } from "./resources.ts";
import { askForRoots } from "./roots.ts";
import { RoundTrips, type Work } from "./round-trips.ts";
import type { Incoming, Service } from "./service.ts";

const admission = z.object({
  run: z.string(),
  number: z.number(),
  refusal: z.unknown().optional(),
  busy: z.boolean().optional(),
  answer: z.unknown().optional(),
});

/** What the HTTP layer knows of a request. */
export interface Peer {
  owner?: string;
  session?: string;
  signal?: AbortSignal;
  onResult?(result: ToolResult): void;
  /**
   * Set for a client of the older protocol that takes forms. Its response comes in another HTTP request, which only
   * the HTTP layer sees. `write` puts a message on this request's stream.
   */
  send?(write: (message: object) => Promise<void> | undefined, ...request: Parameters<SendToClient>): Promise<unknown>;
}

/** What outlives a request. Over HTTP, each request has an MCP server of its own. */
export class Served {
  readonly service: Service;
  readonly roundTrips = new RoundTrips();
  readonly files = new LinkedFiles();

  constructor(service: Service) {
    this.service = service;
  }
}

const ANYTHING = z.looseObject({});
const ROOTS_TIMEOUT_MS = 5000;

/** Makes an MCP server for a service. The service checks arguments itself, so that its errors have our error codes. */
export async function mcpServer(served: Served, era: "legacy" | "modern", peer: Peer = {}): Promise<McpServer> {
  const { service, roundTrips, files } = served;
  const { owner, session } = peer;
  const tasks =
    era === "modern" && service.tasks
      ? (await import("./tasks.ts")).serveTasks(service.tasks, files, owner)
      : undefined;
  const mcp = new McpServer(PRODUCT, {
    extensions: tasks ? [tasks.extension] : [],
    instructions: service.instructions,
  });
  const { server } = mcp;
  server.registerCapabilities({ tools: service.watch ? { listChanged: true } : {}, resources: {} });
  server.setRequestHandler("tools/list", async () => ({ tools: markValue(await service.list()) as Tool[] }));
  server.setRequestHandler("resources/list", () => ({ resources: [] }));
  server.setRequestHandler("resources/templates/list", () => ({ resourceTemplates: [] }));
  server.setRequestHandler("resources/read", ({ params: { uri } }) => {
    const content = files.read(uri, owner);
    if (!content) throw new ProtocolError(ProtocolErrorCode.InvalidParams, "No result has linked to this resource.");
    return { contents: [content] };
  });

  /** In the older protocol a host says when its roots change, so it is asked only once. */
  let knownRoots: Root[] | undefined;
  server.setNotificationHandler("notifications/roots/list_changed", () => void (knownRoots = undefined));

  // Over HTTP each message is an event of its own, and the client reads them one at a time.
  const caughtUp =
    era === "legacy" && owner === undefined
      ? catchingUp((timeout) => server.request({ method: "ping" }, ANYTHING, { timeout }))
      : undefined;

  /** What the client that sent this request can be asked, and how. */
  function clientRequests(
    { mcpReq }: ServerContext,
    send: SendToClient,
    signal: AbortSignal,
  ): Pick<Incoming, "ask" | "roots"> {
    const capabilities = objectOr(
      era === "modern" ? objectOr(mcpReq.envelope)[CLIENT_CAPABILITIES_META_KEY] : server.getClientCapabilities(),
    );
    const ask: Incoming["ask"] = (question, until) =>
      send(toElicitation(question), until).then(fromElicitation, () => NO_ANSWER);
    async function roots(): Promise<Root[]> {
      if (era === "modern") return askForRoots(send, signal);
      const found = knownRoots ?? (await askForRoots(send, signal, ROOTS_TIMEOUT_MS));
      if (!signal.aborted) knownRoots = found;
      return found;
    }
    return {
      ...((takesForms(capabilities) || peer.send) && { ask }),
      ...(Boolean(capabilities.roots) && owner === undefined && { roots }),
    };
  }

  const sendNow =
    ({ mcpReq }: ServerContext): SendToClient =>
    (request, signal) =>
      peer.send?.(
        (message) => server.transport?.send(message as JSONRPCMessage, { relatedRequestId: mcpReq.id }),
        request,
        signal,
      ) ?? mcpReq.send(request, ANYTHING, { signal, timeout: LONGEST_TIMER_MS });

  server.setRequestHandler("tools/call", async ({ params: { name, arguments: args = {} } }, context) => {
    // A call that comes back with its person's answer goes on, even if its agent has been removed since.
    const isRepeat = era === "modern" && context.mcpReq.requestState() !== undefined;
    const names = isRepeat || service.offers?.(name) ? [name] : (await service.list()).map((tool) => tool.name);
    if (!names.includes(name)) {
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        `There is no tool "${name}". ${didYouMean(name, names)}`,
      );
    }
    // A parent agent's client takes a notification that comes with the result, so it is spared the round trip.
    const progress = progressFor(context, context.mcpReq._meta?.[LINEAGE_META] ? undefined : caughtUp);
    try {
      const { mcpReq } = context;
      using stop = new AbortScope(mcpReq.signal, peer.signal);
      const leg = { signal: stop.signal, owner, progress: progress?.send };
      const work: Work = ({ send, ...link }) =>
        service.call(name, args, {
          ...link,
          ...clientRequests(context, send, link.signal),
          meta: mcpReq._meta ?? {},
          owner,
          session,
          asTask: tasks?.offer(context),
        });
      const result = await (era === "modern"
        ? roundTrips.serve(
            { ...leg, requestState: mcpReq.requestState<string>(), inputResponses: mcpReq.inputResponses },
            work,
          )
        : work({ ...leg, send: sendNow(context) }));
      if (!result) {
        const why = "This call is not waiting here. It has expired, or its first request went to another server.";
        throw new ProtocolError(ProtocolErrorCode.InvalidParams, why);
      }
      if ("inputRequests" in result) return result as InputRequiredResult;
      files.note(result, owner);
      peer.onResult?.(result);
      return markValue(result) as CallToolResult;
    } finally {
      await progress?.end();
    }
  });
  server.setRequestHandler(ADMIT_METHOD, { params: admission }, ({ refusal, answer, ...rest }) => {
    // While the queue is down, a caller's ping must fail. Otherwise it would take the silent workers for dead ones.
    if (rest.number === STILL_HERE && service.isHealthy?.() === false) {
      throw new ProtocolError(ProtocolErrorCode.InternalError, "The queue cannot be reached.");
    }
    const given = answer === undefined ? undefined : { ...readAnswer(answer), id: String(objectOr(answer).id) };
    service.deliverAdmission?.({ ...rest, refusal: readFailure(refusal), answer: given }, owner);
    return {};
  });
  return mcp;
}
