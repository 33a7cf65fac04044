// A server with as many tools as its second argument says. It logs its start, calls and end to the file in its first.
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";

const [logFile, count, name = "many"] = process.argv.slice(2);
const log = (line) => logFile && appendFileSync(logFile, `${line} ${name}\n`);
const VERBS = ["list", "create", "delete", "update", "archive", "export", "share", "count", "merge", "restore"];
const KINDS = ["open", "draft", "shared", "pinned", "private", "recent", "stale", "signed", "flagged", "paid"];
const NOUNS = [
  "invoice",
  "ticket",
  "branch",
  "customer",
  "calendar",
  "message",
  "report",
  "folder",
  "order",
  "dashboard",
];

const tools = Array.from({ length: Number(count) }, (_, n) => {
  const [verb, noun, kind] = [VERBS[n % 10], NOUNS[Math.floor(n / 10) % 10], KINDS[Math.floor(n / 100) % 10]];
  return {
    name: `${verb}_${kind}_${noun}${n >= 1000 ? n : ""}`,
    description: `Use this to ${verb} any ${kind} ${noun} in the workspace. It respects the caller's access rights and returns the affected records.`,
    inputSchema: {
      type: "object",
      properties: { id: { type: "string", description: `The ${noun}'s id.` }, waitMs: { type: "number" } },
    },
  };
});

const methods = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name, version: "1" },
  }),
  "tools/list": () => ({ tools }),
  async "tools/call"({ name: tool, arguments: { waitMs } }) {
    if (waitMs) await new Promise((resolve) => setTimeout(resolve, waitMs));
    return { content: [{ type: "text", text: `${name} ${tool}` }] };
  },
};

log("start");
for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id !== undefined) {
    void Promise.resolve(methods[method](params)).then((result) =>
      console.log(JSON.stringify({ jsonrpc: "2.0", id, result })),
    );
  }
}
log("end");
process.exit();
