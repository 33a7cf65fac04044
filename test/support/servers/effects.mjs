// A server whose calls leave marks. `send` and `post` append their `id` to the file in its first argument.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const [logFile] = process.argv.slice(2);
const [READS, WRITES] = [{ readOnlyHint: true }, { readOnlyHint: false }];
let page = "";

async function mark({ id, waitMs = 0, crash }) {
  appendFileSync(logFile, `${id}\n`);
  if (crash) process.exit(1);
  await sleep(waitMs);
  return `sent ${id}`;
}

/** Answers once `afterMarks` marks have been made, which lets a test choose the order of results. */
async function look({ afterMarks = 0 }) {
  while (readFileSync(logFile, "utf8").split("\n").length - 1 < afterMarks) await sleep(5);
  return "looked";
}

const tools = {
  send: [undefined, mark],
  post: [WRITES, mark],
  look: [READS, look],
  read: [READS, ({ path }) => readFileSync(path, "utf8")],
  write: [WRITES, ({ path, text }) => writeFileSync(path, text)],
  // It reads, pauses and writes, so of two at once one is lost.
  append: [
    WRITES,
    ({ path, text }) => sleep(30, readFileSync(path, "utf8")).then((old) => writeFileSync(path, old + text)),
  ],
  open: [undefined, (args) => void (page = args.page)],
  page: [READS, () => `${page} ${process.pid}`],
};

const methods = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name: "effects", version: "1" },
  }),
  "tools/list": () => ({
    tools: Object.entries(tools).map(([name, [annotations]]) => ({
      name,
      annotations,
      inputSchema: { type: "object" },
    })),
  }),
  "tools/call": async ({ name, arguments: args }) => ({
    content: [{ type: "text", text: (await tools[name][1](args)) ?? "ok" }],
  }),
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  void Promise.resolve(methods[method](params)).then((result) =>
    console.log(JSON.stringify({ jsonrpc: "2.0", id, result })),
  );
}
process.exit();
