// A host's model, on loopback. It calls MCP tools in order, keeps the last result that it is shown, and ends its turn.
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

/**
 * One for each wire API. `results` finds the results of our call in a request. `call` and `end` give a reply's events;
 * `call` gives none for a request that cannot make the call, such as one for a conversation's title.
 */
const WIRES = [
  {
    route: /\/v1\/messages(?:\?|$)/,
    results: ({ messages }, { id }) =>
      messages.flatMap(({ content }) => content).flatMap((block) => (block.tool_use_id === id ? block.content : [])),
    call({ tools = [], messages }, { id, server, tool, args }) {
      const name = `mcp__${server}__${tool}`;
      if (tools.some((offered) => offered.name === name)) return anthropicCall(id, name, args);
      // Claude Code offers an MCP tool only after a search has found it.
      const canSearch = tools.length > 0 && messages.length < 20;
      return canSearch && anthropicCall(`search_${messages.length}`, "ToolSearch", { query: `select:${name}` });
    },
    end: () => anthropicReply({ type: "text", text: "" }, { type: "text_delta", text: "Finished." }, "end_turn"),
  },
  {
    route: /\/responses$/,
    results: ({ input }, { id }) => input.flatMap((item) => (item.call_id === id && item.output) || []),
    // Codex's models reach MCP tools from a script.
    call: (_request, { id, server, tool, args }) =>
      responsesReply({
        type: "custom_tool_call",
        call_id: id,
        name: "exec",
        input: `// @exec: {"yield_time_ms": 120000}\ntext(await tools.mcp__${server.replaceAll("-", "_")}__${tool}(${JSON.stringify(args)}));`,
      }),
    end: () =>
      responsesReply({ type: "message", role: "assistant", content: [{ type: "output_text", text: "Finished." }] }),
  },
  {
    route: /:streamGenerateContent/,
    results: ({ contents }, { server, tool }) =>
      contents
        .flatMap(({ parts }) => parts)
        .flatMap(({ functionResponse: said }) => (said?.name === `mcp_${server}_${tool}` ? said.response : [])),
    call: (_request, { server, tool, args }) => geminiReply({ functionCall: { name: `mcp_${server}_${tool}`, args } }),
    end: () => geminiReply({ text: "Finished." }),
  },
  {
    route: /\/chat\/completions$/,
    results: ({ messages }, { id }) =>
      messages.flatMap((message) => (message.tool_call_id === id ? message.content : [])),
    call({ tools }, { id, server, tool, args }) {
      const called = { name: `${server}_${tool}`, arguments: JSON.stringify(args) };
      const delta = { tool_calls: [{ index: 0, id, type: "function", function: called }] };
      return tools && chatReply(delta, "tool_calls");
    },
    end: () => chatReply({ content: "Finished." }, "stop"),
  },
];

const anthropicCall = (id, name, input) =>
  anthropicReply(
    { type: "tool_use", id, name, input: {} },
    { type: "input_json_delta", partial_json: JSON.stringify(input) },
    "tool_use",
  );

function anthropicReply(block, delta, reason) {
  const usage = { input_tokens: 10, output_tokens: 10 };
  const message = { id: `msg_${crypto.randomUUID()}`, type: "message", role: "assistant", content: [], usage };
  return [
    { type: "message_start", message },
    { type: "content_block_start", index: 0, content_block: block },
    { type: "content_block_delta", index: 0, delta },
    { type: "content_block_stop", index: 0 },
    { type: "message_delta", delta: { stop_reason: reason }, usage },
    { type: "message_stop" },
  ];
}

const responsesReply = (item) => [
  { type: "response.output_item.done", item },
  { type: "response.completed", response: { id: `resp_${crypto.randomUUID()}` } },
];

const geminiReply = (part) => [{ candidates: [{ content: { role: "model", parts: [part] }, finishReason: "STOP" }] }];

const chatReply = (delta, reason) => [{ choices: [{ index: 0, delta, finish_reason: reason }] }];

/** Starts a model that makes each call: `{server, tool, args}`. `shown()` is the last one's result, as JSON text. */
export async function startHostModel(given) {
  const calls = given.map((call, at) => ({ ...call, id: `call_agent_${at}` }));
  let shown = "The host showed its model no result.";
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const wire = request.method === "POST" && WIRES.find(({ route }) => route.test(request.url));
    if (!wire) return response.writeHead(404).end("{}");
    const asked = JSON.parse(body);
    const results = wire.results(asked, calls.at(-1));
    const due = calls.find((call) => wire.results(asked, call).length === 0);
    // Until the host has named a later call's tool, the model passes the time with the first.
    const next = due && due !== calls[0] && !body.includes(due.tool) ? { ...calls[0], id: `call_${body.length}` } : due;
    if (results.length > 0) shown = JSON.stringify(results);
    response.writeHead(200, { "content-type": "text/event-stream" });
    for (const event of (next && wire.call(asked, next)) || wire.end()) {
      if (event.type) response.write(`event: ${event.type}\n`);
      response.write(`data: ${JSON.stringify(event)}\n\n`);
    }
    return response.end();
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    shown: () => shown,
    close: () => void server.close().closeAllConnections(),
  };
}
