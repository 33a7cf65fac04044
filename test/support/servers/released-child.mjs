// A subagent that knows only the first release's part of docs/protocol.md: it asks before each request, brings no
// claim, and takes any answer without a refusal for a yes. Its "requests" cost 120 tokens each, and never end the task.
import { createInterface } from "node:readline";

const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
const waiting = new Map();
let numbers = 0;

async function run({ _meta }) {
  const { id, path } = _meta["agent-tree/lineage"];
  const usage = { inputTokens: 0, outputTokens: 0, requests: 0, runs: 1, costUsd: 0 };
  for (;;) {
    const number = ++numbers;
    const report = { usage, ask: { number, kind: "request", path: [...path, "old"] } };
    const params = { progressToken: _meta.progressToken, progress: number, _meta: { "agent-tree/report": report } };
    send({ method: "notifications/progress", params });
    const refusal = await new Promise((resolve) => waiting.set(`${id} ${number}`, resolve));
    if (refusal) {
      const content = [{ type: "text", text: `${refusal.code}: ${refusal.message}` }];
      return { isError: true, content, _meta: { "agent-tree/run": { id, usage, attempts: 0 } } };
    }
    usage.inputTokens += 100;
    usage.outputTokens += 20;
    usage.requests++;
  }
}

const inputSchema = { type: "object", properties: { prompt: { type: "string" } } };
const methods = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name: "old", version: "1" },
  }),
  "tools/list": () => ({
    tools: [{ name: "old", inputSchema, _meta: { "agent-tree/agent": { version: 1, text: true } } }],
  }),
  "tools/call": run,
  "agent-tree/admit": (params) => (waiting.get(`${params.run} ${params.number}`)(params.refusal), {}),
};

createInterface({ input: process.stdin }).on("line", async (line) => {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) return;
  if (methods[method]) send({ id, result: await methods[method](params) });
  else send({ id, error: { code: -32_601, message: "Method not found" } });
});
