import { LLMock } from "@copilotkit/aimock";
import { describe, expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, configFile, COUNT, folder, PNG } from "../../support/files.mjs";
import { load, model } from "../../support/harness.ts";

/** The same scripts on a double that somebody else wrote, so that ours cannot agree with our own mistakes. */
async function aimock(script) {
  const mock = new LLMock({ port: 0, logLevel: "silent" });
  const requests = [];
  mock.addFixture({
    match: { predicate: () => true },
    async response({ messages }) {
      const reply = script[Math.min(requests.length, script.length - 1)];
      requests.push({ results: messages.filter(({ role }) => role === "tool").map(({ content }) => content) });
      if (reply.hang) await new Promise(() => {});
      if (reply.status) return { status: reply.status, retryAfter: 0, error: { message: reply.message ?? "failed" } };
      const calls = [
        ...(reply.calls ?? []),
        ...(reply.answer ? [{ name: "final_answer", arguments: reply.answer }] : []),
      ];
      const { input = 100, output = 20 } = reply.usage ?? {};
      const usage = {
        prompt_tokens: input,
        input_tokens: input,
        promptTokenCount: input,
        completion_tokens: output,
        output_tokens: output,
        candidatesTokenCount: output,
      };
      const toolCalls = calls.map(({ name, arguments: args = {} }) => ({ name, arguments: JSON.stringify(args) }));
      return { ...(calls.length > 0 ? { toolCalls } : { content: reply.text }), usage, finishReason: reply.stop };
    },
  });
  const url = await mock.start();
  onTestFinished(() => void mock.stop());
  return {
    requests,
    entry: (type) => ({
      ref: "m",
      id: "m",
      type,
      base_url: ["anthropic", "gemini"].includes(type) ? url : `${url}/v1`,
    }),
  };
}

const tools = ["a", "b"].map((name) => ({
  name,
  inputSchema: { type: "object", properties: { n: { type: "number" } } },
  callback: ({ n }) => `${name}${n}`,
}));

describe.each([
  ["aimock", aimock],
  ["the strict double", model],
])("against %s", (_name, startDouble) => {
  describe.each(["anthropic", "openai", "responses", "gemini"])("%s", (type) => {
    async function begin(script, { task, options, ...settings } = {}) {
      const llm = await startDouble(script);
      const agent = await load(
        configFile(agentFile("solo", llm.entry(type), { ...settings, defaults: { retries: 0 } })),
      );
      return { llm, running: runAgent(agent, { prompt: "Go.", ...task }, { tools, ...options }) };
    }
    const run = async (...args) => (await begin(...args)).running;

    test("text and usage", async () => {
      const text = "Zoë said “hi” 😀 ".repeat(20);
      expect(await run([{ text, usage: { input: 12, output: 34 } }])).toMatchObject({
        output: text,
        usage: { inputTokens: 12, outputTokens: 34, requests: 1 },
      });
    });

    test("parallel tools, then a structured answer", async () => {
      const calls = [
        { name: "a", arguments: { n: 1 } },
        { name: "b", arguments: { n: 2 } },
      ];
      const { llm, running } = await begin([{ calls }, { answer: { count: 2 } }], { output: COUNT });
      expect((await running).output).toEqual({ count: 2 });
      expect(llm.requests[1].results).toEqual([expect.stringContaining("a1"), expect.stringContaining("b2")]);
    });

    test("media", async () => {
      const at = folder({ image: PNG, document: "%PDF-1.4\n%%EOF\n" });
      expect(await run([{ text: "seen" }], { task: { inputs: [at("image"), at("document")] } })).toMatchObject({
        output: "seen",
      });
    });

    test("cancellation", async () => {
      const controller = new AbortController();
      const { llm, running } = await begin([{ hang: true }], { options: { signal: controller.signal } });
      await expect.poll(() => llm.requests.length).toBe(1);
      controller.abort();
      expect((await running).error.code).toBe("cancelled");
    });

    test.each([
      ["authentication (HTTP 401)", { status: 401 }],
      ["rate_limit (HTTP 429)", { status: 429 }],
      ["context_length (HTTP 400)", { status: 400, message: "prompt is too long: 9 tokens > 8 maximum" }],
      ["content_policy (HTTP 400)", { status: 400, message: "Your request was flagged under our usage policy." }],
      ["unsupported_media (HTTP 400)", { status: 400, message: "Could not process image" }],
      ["invalid_parameter (HTTP 400)", { status: 400, message: "temperature: out of range" }],
      ["api_error (HTTP 503)", { status: 503 }],
      ["output_limit", { text: "The ans", stop: "length" }],
    ])("%s", async (kind, reply) => {
      const { llm, running } = await begin([reply]);
      const { error } = await running;
      expect(error.code).toBe("model_error");
      expect(error.message.split(" from ")[0]).toEqual(kind);
      expect(llm.requests).toHaveLength(1);
    });
  });
});
