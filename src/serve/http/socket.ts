import { randomUUID } from "node:crypto";
import type { WebSocket } from "ws";
import { AbortScope, deferred, orAbort } from "../../base/abort.ts";
import { CAPS } from "../../base/caps.ts";
import { messageOf } from "../../base/errors.ts";
import { toJson, tryParseExact } from "../../base/exact-json.ts";
import { isObject, type JsonObject, nestsDeeperThan } from "../../base/json.ts";
import { errorResult } from "../../base/result.ts";
import type { Tool } from "../../tools/tool.ts";
import type { Gateway } from "../gateway.ts";
import { remoteResult, remoteTool } from "../remote-tools.ts";
import { audit } from "./audit.ts";
import type { ConcurrencyLimit } from "./concurrency-limit.ts";
import { badRequest, HttpError } from "./exchange.ts";
import { executeFor } from "./rest.ts";

const MOST_TOOLS = 1000;
const PING_MS = 30_000;

/** One application's connection. Its tools and its state are its own, and end with it. */
export function serveSocket(socket: WebSocket, gateway: Gateway, owner: string, limit: ConcurrencyLimit): void {
  const closed = new AbortScope();
  const client = { owner, session: randomUUID(), signal: closed.signal, meta: {} };
  const waiting = new Map<unknown, (message: JsonObject) => void>();
  const send = (message: object) => socket.send(toJson(message), () => {});

  function toTool(described: unknown): Tool {
    const tool = remoteTool(described, async (args, { signal }) => {
      const [id, answer] = [randomUUID(), deferred<JsonObject>()];
      using stop = new AbortScope(signal, closed.signal);
      waiting.set(id, answer.resolve);
      send({ type: "tool_call", id, name: tool.name, arguments: args });
      const { result, error } = await orAbort(answer.promise, stop.signal).finally(() => waiting.delete(id));
      return error === undefined || error === null
        ? remoteResult(tool, result, false)
        : errorResult(typeof error === "string" ? error : JSON.stringify(error));
    });
    if (gateway.agent.config.servers.some(({ name }) => name === tool.name)) {
      throw badRequest(`"${tool.name}" is the name of a server. Rename the tool.`);
    }
    return tool;
  }

  async function handle(message: JsonObject): Promise<void> {
    const { type, id, tools } = message;
    if (type === "tool_result") return waiting.get(id)?.(message);
    if (type === "register_tools") {
      if (!Array.isArray(tools) || tools.length > MOST_TOOLS) {
        throw badRequest(`"tools" must be a list of at most ${MOST_TOOLS}.`);
      }
      const byName = new Map(tools.map(toTool).map((tool) => [tool.name, tool]));
      gateway.registerTools(client, [...byName.values()]);
      return send({ type: "tools_registered", id, session: client.session, tools: [...byName.keys()] });
    }
    if (type !== "execute_code") {
      throw badRequest('Send a JSON object whose "type" is register_tools, execute_code or tool_result.');
    }
    const [began, release] = [Date.now(), limit.take()];
    const { id: run, ...report } = await executeFor(gateway, message, client).finally(release);
    audit(began, {
      caller: owner,
      route: "GET /ws",
      tool: "execute_code",
      run,
      error: report.ok ? undefined : "tool_error",
    });
    return send({ type: "execution_result", id, run, ...report });
  }

  socket.on("message", (data) => {
    const parsed = tryParseExact(String(data));
    const message = isObject(parsed) && !nestsDeeperThan(parsed, CAPS.nesting) ? parsed : {};
    handle(message).catch((error: unknown) =>
      send({
        type: "error",
        id: message.id,
        code: error instanceof HttpError ? error.code : "server_unavailable",
        message: messageOf(error),
      }),
    );
  });

  let answered = true;
  const pinging = setInterval(() => {
    if (answered) socket.ping();
    else socket.terminate();
    answered = false;
  }, PING_MS);
  socket.on("pong", () => (answered = true)).on("error", () => {});
  socket.on("close", () => {
    clearInterval(pinging);
    closed.abort("The application has disconnected.");
    gateway.forget(client);
  });
}
