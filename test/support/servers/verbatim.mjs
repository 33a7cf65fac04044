// A server that never parses a call's arguments, so that a test sees the very digits that were sent to it.
// `heard` says them as text. `mirror`, `ask` and `wrapped` give them back as structured content.
import { createInterface } from "node:readline";

const ID = '{"type":"integer","maximum":9223372036854775807}';
const INPUT = `{"type":"object","properties":{"id":${ID},"name":{"type":"string"}}}`;
const OUTPUT = `{"type":"object","properties":{"id":${ID},"any":{}},"required":["id"]}`;
const TOOLS = [
  `{"name":"heard","inputSchema":${INPUT}}`,
  `{"name":"mirror","inputSchema":${INPUT},"outputSchema":${OUTPUT}}`,
  `{"name":"ask","inputSchema":{"type":"object","required":["prompt"]},"outputSchema":${OUTPUT}}`,
  `{"name":"wrapped","inputSchema":{"type":"object"},"_meta":{"agent-tree/agent":{"version":1,"wrapped":true}},
    "outputSchema":{"type":"object","properties":{"result":{"type":"array","items":${ID}}}}}`.replace("\n", ""),
];

/** The response to one message, or undefined for a notification. */
export function respond(line) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) return undefined;
  const args = /"arguments":(\{[^{}]*\})/.exec(line)?.[1];
  const result = {
    initialize: '{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"v","version":"1"}}',
    "tools/list": `{"tools":[${TOOLS.join()}]}`,
    "tools/call":
      params?.name === "heard"
        ? JSON.stringify({ content: [{ type: "text", text: args }] })
        : `{"content":[],"structuredContent":${args}}`,
  }[method];
  const outcome = result ? `"result":${result}` : '"error":{"code":-32601,"message":"Method not found"}';
  return `{"jsonrpc":"2.0","id":${JSON.stringify(id)},${outcome}}`;
}

if (process.argv[2] === "stdio") {
  for await (const line of createInterface({ input: process.stdin })) console.log(respond(line) ?? "");
}
