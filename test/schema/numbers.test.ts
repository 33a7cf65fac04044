import { once } from "node:events";
import { createServer } from "node:http";
import { text as readBody } from "node:stream/consumers";
import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { parseExact, toJson } from "../../src/base/exact-json.ts";
import { loadConfig } from "../../src/config/load.ts";
import { compileInline } from "../../src/schema/compile.ts";
import { forHosts } from "../../src/schema/hosts.ts";
import { agentFile, configFile, fixtureServer, object } from "../support/files.mjs";
import { cli, model, play, rawHost } from "../support/harness.ts";
import { respond } from "../support/servers/verbatim.mjs";

const ID = "1234567890123456789";
const ARGS = `{"id":${ID},"any":[1e400,-1e-400,0.12345678901234567890123,"${ID}"]}`;
const WITH_ID = object({ id: { type: "integer" } });
const mcpServers = { s: fixtureServer("verbatim", "stdio") };

test("any JSON number is written back with the value that it was read with", () => {
  const number = fc.stringMatching(/^-?[1-9]\d{0,24}(\.\d{0,24}[1-9])?$/);
  fc.assert(
    fc.property(fc.array(fc.tuple(number, fc.string())), (pairs) => {
      const json = `[${pairs.map(([digits, text]) => `${JSON.stringify(`${text} ${digits}\\`)},${digits}`).join()}]`;
      expect(toJson(parseExact(json))).toBe(json);
    }),
    { seed: 7 },
  );
});

test("numbers that a double holds stay plain", () => {
  expect(
    parseExact("[9007199254740991, 0.30000000000000004, 1.5e300, 1.50000000000000000, 10000000000000000]"),
  ).toEqual([9_007_199_254_740_991, 0.300_000_000_000_000_04, 1.5e300, 1.5, 1e16]);
});

test.each([
  ['{"maximum":9223372036854775807}', "9223372036854775807", "9223372036854775808"],
  ['{"exclusiveMaximum":1}', "0.99999999999999999999", "1.00000000000000000001"],
  ['{"exclusiveMinimum":-1e400}', "-9e399", "-10e399"],
  ['{"type":"integer"}', "1e400", "1.00000000000000000001"],
  ['{"multipleOf":2}', "9007199254740994", "9007199254740993"],
  ['{"multipleOf":0.625}', "1e999999999", "1e-999999999"],
  [`{"enum":[${ID}]}`, ID, "1234567890123456788"],
  ['{"uniqueItems":true}', `[${ID},1234567890123456788]`, "[1e20,100000000000000000000]"],
])("%s takes %s and refuses %s", (schema, valid, invalid) => {
  const { errorsIn } = compileInline(parseExact(schema));
  expect(errorsIn(parseExact(valid))).toBeUndefined();
  expect(errorsIn(parseExact(invalid))).toContain("must");
});

test("a listed bound is rounded outwards", () => {
  const listed = forHosts(parseExact('{"minimum":-9007199254740993,"maximum":9007199254740993}'));
  expect(listed).toEqual({ minimum: -9_007_199_254_740_994, maximum: 9_007_199_254_740_994 });
});

test("an id in a YAML schema keeps its digits", () => {
  const { output } = loadConfig(
    configFile(`subagent: {toolName: a, toolDescription: d, outputSchema: {enum: [${ID}]}}`),
  );
  expect(output.errorsIn(1)).toContain(`[${ID}]`);
});

async function listen(handle) {
  const server = createServer(async (request, response) => handle(await readBody(request), request, response));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** A model whose call has ARGS, put in as text because the test's own JSON would round them. */
async function playOnWire(type, reply) {
  const llm = await model([reply, "end"]);
  const bodies = [];
  const url = await listen(async (body, request, response) => {
    bodies.push(body);
    const answer = await fetch(llm.url + request.url, { method: "POST", body });
    response.writeHead(answer.status, { "content-type": "text/event-stream" });
    response.end((await answer.text()).replace('"ARGS"', ARGS));
  });
  const base_url = llm.entry(type).base_url.replace(llm.url, url);
  await play([], { type, entry: { base_url }, mcpServers });
  return { told: llm.requests[1].told, replayed: bodies[1].replaceAll("\\", "") };
}

const asText = { calls: [{ name: "s__heard", raw: ARGS }] };
const chatObject = { tool_calls: [{ id: "c", function: { name: "s__heard", arguments: "ARGS" } }] };
const anthropicObject = { type: "tool_use", id: "c", name: "s__heard", input: "ARGS" };

test.each([
  ["anthropic", "text", asText],
  ["openai", "text", asText],
  ["responses", "text", asText],
  ["gemini", "an object", { calls: [{ name: "s__heard", arguments: "ARGS" }] }],
  ["openai", "an object", { events: [{ choices: [{ delta: chatObject, finish_reason: "tool_calls" }] }] }],
  [
    "anthropic",
    "an object",
    {
      events: [
        { type: "content_block_start", index: 0, content_block: anthropicObject },
        { type: "message_delta", delta: { stop_reason: "tool_use" } },
      ],
    },
  ],
])("numbers that %s sends in %s reach the tool, and are replayed, digit for digit", async (type, _form, reply) => {
  const { told, replayed } = await playOnWire(type, reply);
  expect(told).toBe(ARGS);
  // Once in the call, and once in its result.
  expect(replayed.split(ARGS)).toHaveLength(3);
});

test("a call written as text keeps its digits", async () => {
  const run = await play([`<s__heard><id>${ID}</id></s__heard>`, "end"], {
    entry: { toolCalling: "text" },
    mcpServers,
  });
  expect(run.told[0]).toContain(`{"id":${ID}}`);
});

test("a quoted id stays quoted for a server, and a bare one is quoted where a string is due", async () => {
  const run = await play([{ calls: [{ name: "s__heard", raw: `{"id":"${ID}","name":${ID}}` }] }, "end"], {
    mcpServers,
  });
  expect(run.told[0]).toBe(`{"id":"${ID}","name":"${ID}"}`);
});

test("a quoted id in an answer becomes the number that is due", () => {
  expect(toJson(compileInline(WITH_ID).check({ id: ID }).value)).toBe(`{"id":${ID}}`);
});

function overHttp(isStream) {
  return listen((body, request, response) => {
    if (request.method !== "POST") return response.writeHead(405).end();
    const message = respond(body);
    if (!message) return response.writeHead(202).end();
    response.writeHead(200, { "content-type": isStream ? "text/event-stream" : "application/json" });
    const text = isStream ? `id: ${ID}\ndata: ${message}\n\n` : message;
    // Cut in the middle of the id.
    const cut = text.lastIndexOf(`:${ID}`) + 9;
    return response.write(text.slice(0, cut), () => response.end(text.slice(cut)));
  });
}

test.each([
  ["stdio", async () => mcpServers.s],
  ["HTTP with JSON", async () => ({ type: "http", url: await overHttp(false) })],
  ["HTTP with a stream", async () => ({ type: "http", url: await overHttp(true) })],
])("a structured result over %s reaches the model digit for digit", async (_transport, server) => {
  const run = await play([{ calls: [{ name: "s__mirror", raw: ARGS }] }, "end"], { mcpServers: { s: await server() } });
  expect(run.told[0]).toBe(ARGS);
});

test("agent mcp call sends its arguments as they were typed", async () => {
  expect((await cli(["mcp", "call", "--config", configFile({ mcpServers }), "s.mirror", ARGS])).stdout).toBe(
    `${ARGS}\n`,
  );
});

test("an answer reaches a host on stdio digit for digit", async () => {
  const llm = await model([{ calls: [{ name: "final_answer", raw: `{"id":${ID}}` }] }]);
  const host = rawHost(configFile(agentFile("a", llm.entry(), { output: WITH_ID })));
  host.send({ id: 1, method: "tools/call", params: { name: "a", arguments: { prompt: "Go." } } });
  await expect.poll(() => host.output.stdout).toContain(`"structuredContent":{"id":${ID}}`);
});

test("an application's function gets and gives a BigInt", async () => {
  const tools = [{ name: "next", inputSchema: WITH_ID, callback: ({ id }) => ({ id: id + 1n }) }];
  const run = await play([{ calls: [{ name: "next", raw: `{"id":${ID}}` }] }, "end"], { options: { tools } });
  expect(run.told[0]).toBe('{"id":1234567890123456790}');
});
