import type { JSONRPCMessage, McpServer, Transport } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { deferred, onAbort } from "../base/abort.ts";
import { toJson } from "../base/exact-json.ts";
import { jsonRpcReader } from "../base/json-lines.ts";
import { mcpServer, Served } from "./mcp-server.ts";
import type { Service } from "./service.ts";

/** Serves on stdin and stdout until the input closes or `signal` aborts. */
export async function serveOnStdio(service: Service, signal: AbortSignal): Promise<void> {
  const { stdin, stdout, stderr } = process;
  // Whatever a dependency prints goes to stderr from here on.
  const write = stdout.write.bind(stdout);
  stdout.write = stderr.write.bind(stderr) as typeof stdout.write;

  const ended = deferred();
  // The SDK's own transport closes the connection on one large request, which would stop every other call.
  const transport: Transport = {
    async start() {
      const send = (message: object) => void transport.send(message as JSONRPCMessage);
      stdin.on(
        "data",
        jsonRpcReader(
          oneATurn((message) => transport.onmessage?.(message as JSONRPCMessage)),
          send,
        ),
      );
      stdin.on("end", ended.resolve).on("error", () => ended.resolve());
      stdout.on("error", () => ended.resolve());
    },
    send: async (message) => void write(`${toJson(message)}\n`),
    close: async () => ended.resolve(),
  };
  const served = new Served(service);
  // A client that probes for the newer protocol and falls back gets a second server, which replaces the first.
  let mcp: McpServer | undefined;
  serveStdio(async ({ era }) => (mcp = await mcpServer(served, era)), { transport });
  service.watch?.(() => void mcp?.server.sendToolListChanged().catch(() => {}));
  onAbort(signal, ended.resolve);
  await ended.promise;
  await service.close();
}

/**
 * Delivers one message on each turn of the event loop. Otherwise calls that arrive together would all be prepared
 * before the first one's model request was sent, and each call of a fan-out would wait for the others.
 */
function oneATurn(deliver: (message: object) => void): (message: object) => void {
  const waiting: object[] = [];
  function next(): void {
    const [message] = waiting;
    if (!message) return;
    setImmediate(() => waiting.shift() && next());
    deliver(message);
  }
  return (message) => waiting.push(message) === 1 && next();
}
