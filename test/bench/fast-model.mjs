// A Chat Completions server that does as little as it can, in a process of its own. The prompt says what it does:
// "wait N" answers after N ms, "turns N" makes N calls first, "delegate" calls a subagent if there is one,
// "say ..." answers with the rest as text, and "code ..." runs the rest as a program.
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const ANSWER = JSON.stringify({ count: 42 });
const usage = { prompt_tokens: 100, completion_tokens: 20, total_tokens: 120 };
const calling = (id, name, args) => ({
  role: "assistant",
  content: null,
  tool_calls: [{ index: 0, id, type: "function", function: { name, arguments: args } }],
});

const server = createServer({ keepAliveTimeout: 60_000 }, async (request, response) => {
  const { messages, tools, stream } = await json(request);
  const [, verb, rest] = /^(\w+) ?([^]*)/.exec(messages.find(({ role }) => role === "user").content);
  const turn = messages.filter(({ role }) => role === "assistant").length;
  if (verb === "wait") await sleep(Number(rest));
  let message = tools?.length ? calling("answer", "final_answer", ANSWER) : { role: "assistant", content: ANSWER };
  if (verb === "say") message = { role: "assistant", content: rest };
  if (verb === "turns" && turn < Number(rest)) message = calling(`call${turn}`, tools[0].function.name, "{}");
  if (verb === "delegate" && turn === 0 && tools.length > 1) {
    message = calling("next", tools[0].function.name, '{"prompt":"delegate"}');
  }
  if (verb === "code") {
    message = turn
      ? { role: "assistant", content: messages.at(-1).content }
      : calling("code", "execute_code", JSON.stringify({ code: rest }));
  }
  response.setHeader("content-type", stream ? "text/event-stream" : "application/json");
  const body = JSON.stringify({
    id: "x",
    choices: [{ index: 0, [stream ? "delta" : "message"]: message, finish_reason: "stop" }],
    usage,
  });
  response.end(stream ? `data: ${body}\n\ndata: [DONE]\n\n` : body);
});
server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }, () => process.send(server.address().port));
process.on("disconnect", () => process.exit());
