// An old-era stdio server with the habits of real ones: a banner, paged and sloppy lists, and awkward results.
// Arguments: a file that it logs to, then "stubborn" to ignore SIGTERM and the end of its input.
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";

const [logFile, mode] = process.argv.slice(2);
const log = (line) => logFile && appendFileSync(logFile, `${line}\n`);
const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
const text = (...parts) => ({ content: parts.map((part) => ({ type: "text", text: part })) });
const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

const tools = {
  "list-items": () => text("dash"),
  list_items: () => text("underscore"),
  "list.items": () => text("dot"),
  delete: () => text("deleted"),
  "2fa": () => text("123456"),
  search: () => text(`found by ${process.env.WHO}`),
  echo: (args) => text(JSON.stringify(args)),
  env: ({ name }) => text(process.env[name] ?? "unset"),
  argv: () => text(JSON.stringify([process.cwd(), ...process.argv.slice(2)])),
  counted: () => ({ ...text("4 items"), structuredContent: { items: ["a", "b", "c", "d"] } }),
  mixed: () => ({
    content: [
      ...text("one", "two").content,
      { type: "image", data: PNG, mimeType: "image/jpeg" },
      { type: "resource_link", uri: "file:///a.txt", name: "a" },
      { type: "hologram" },
    ],
  }),
  nothing: () => ({}),
  large: ({ megabytes = 5 }) => text(`start${"x".repeat(megabytes * 1e6)}end`),
  fail: () => ({ ...text("no such thing"), isError: true }),
  crash() {
    console.error("segment on fire");
    process.exit(3);
  },
  hang: () => new Promise(() => {}),
  grow() {
    tools.grown = () => text("new");
    send({ method: "notifications/tools/list_changed" });
    return text("grew");
  },
};

const SCHEMAS = {
  echo: {
    inputSchema: {
      type: "object",
      properties: { items: { type: "array" }, note: { type: "string" }, mode: { enum: ["a", "b"] } },
    },
  },
  counted: {
    outputSchema: {
      type: "object",
      properties: { items: { type: "array", items: { type: "string" } } },
      required: ["items"],
    },
  },
  delete: { inputSchema: undefined },
  "2fa": {
    inputSchema: { anyOf: [{ properties: { a: { type: "str", required: true } } }, { $ref: "#/nowhere" }] },
    description: "ends */ a comment",
  },
};

const methods = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: { listChanged: true } },
    serverInfo: { name: "odd", version: "1" },
  }),
  "tools/list"({ cursor } = {}) {
    const all = Object.keys(tools).map((name) => ({ name, inputSchema: { type: "object" }, ...SCHEMAS[name] }));
    return cursor
      ? { tools: all.slice(5), nextCursor: "rest" }
      : { tools: [...all.slice(0, 5), { description: "no name" }], nextCursor: "rest" };
  },
  "tools/call"({ name, arguments: args }) {
    log(`call ${name}`);
    return tools[name](args);
  },
};

log("start");
process.stdout.write("Odd server 1.0\nready> ");
if (mode === "stubborn") {
  process.on("SIGTERM", () => {});
  setInterval(() => {}, 1000);
}
for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (method === "notifications/cancelled") log("cancelled");
  if (id === undefined) continue;
  // As some old servers do, it dies on anything that it does not know.
  if (!methods[method]) process.exit(1);
  void Promise.resolve(methods[method](params)).then((result) => send({ id, result }));
}
log("end");
