import { describe, expect, test } from "vitest";
import { countTokens } from "../../../src/index.ts";
import { fixtureServer, folder, PNG } from "../../support/files.mjs";
import { play } from "../../support/harness.ts";

const WAV = Buffer.concat([Buffer.from("RIFF$\0\0\0WAVEfmt "), Buffer.alloc(32)]);
const odd = { odd: fixtureServer("odd") };

describe.each(["anthropic", "openai", "responses", "gemini"])("%s", (type) => {
  test("reasoning is replayed intact, each request extends the last, and every kind of token is counted", async () => {
    const turn = {
      thinking: "hm",
      text: "First.",
      calls: [{ name: "odd__delete" }, { name: "odd__mixed" }],
      usage: { cached: 60, reasoning: 5 },
    };
    const run = await play([turn, turn, "end"], { type, mcpServers: odd });
    const [, second, third] = run.requests;
    expect(third.items.filter(({ kind }) => kind === "thinking")).toHaveLength(2);
    expect(third.system).toEqual(second.system);
    expect(third.tools).toEqual(second.tools);
    expect(third.items.slice(0, second.items.length)).toEqual(second.items);
    expect(second.media).toEqual(["image/png"]);
    expect(run.usage).toMatchObject({ inputTokens: 300, cacheReadTokens: 120, outputTokens: 60, reasoningTokens: 10 });
  });

  test("media are typed by content, and audio is sent or clearly refused", async () => {
    const at = folder({ "a.txt": PNG, "b.png": "%PDF-1.4\n", c: WAV });
    expect((await play(["ok"], { type, task: { inputs: [at("a.txt"), at("b.png")] } })).requests[0].media).toEqual([
      "image/png",
      "application/pdf",
    ]);
    const audio = await play(["ok"], { type, task: { inputs: [at("c")] } });
    expect(audio.requests[0]?.media[0] ?? audio.error.message).toMatch(
      ["openai", "gemini"].includes(type) ? /^audio\/wav$/ : /cannot be sent: .* takes no audio\/wav/,
    );
  });

  test("a refusal is a content_policy error", async () => {
    expect((await play([{ stop: "refusal" }], { type })).error.message).toMatch(/^content_policy/);
  });

  test("a dialog's tokens are counted, by the provider where it can", async () => {
    const { agent } = await play(["ok"], { type });
    const counted = await countTokens(agent, {
      system: "Hi.",
      messages: [{ role: "user", parts: [{ type: "text", text: "x".repeat(30) }] }],
    });
    expect(counted).toEqual(type === "openai" ? { tokens: 15, exact: false } : { tokens: 77, exact: true });
  });
});

test.each([
  ["anthropic", "high", { thinking: { type: "adaptive" }, output_config: { effort: "high" }, max_tokens: 99 }],
  ["anthropic", 4000, { output_config: { effort: "low" } }],
  ["openai", "low", { reasoning_effort: "low", max_completion_tokens: 99, temperature: 1 }],
  [
    "responses",
    "xhigh",
    { reasoning: { effort: "xhigh" }, max_output_tokens: 99, store: false, prompt_cache_key: expect.any(String) },
  ],
  ["gemini", "medium", { generationConfig: { thinkingConfig: { thinkingLevel: "MEDIUM" }, maxOutputTokens: 99 } }],
  ["gemini", "2000", { generationConfig: { thinkingConfig: { thinkingBudget: 2000 } } }],
  ["openrouter", 2000, { reasoning: { max_tokens: 2000 } }],
  ["groq", "high", { reasoning_effort: "high" }],
  ["cerebras", "low", { reasoning_effort: "low" }],
  ["zai", "none", { thinking: { type: "disabled" }, max_tokens: 99 }],
  ["ollama", "low", { reasoning_effort: "low", max_tokens: 99 }],
])("%s gets thinkingBudget %s as its own control", async (type, thinkingBudget, body) => {
  const run = await play(["ok"], {
    type,
    mcpServers: odd,
    defaults: { generationParams: { thinkingBudget, maxGenerationTokens: 99, temperature: 1, toolChoice: "required" } },
  });
  expect(run.requests[0].body).toMatchObject(body);
});

test("Anthropic requests mark the tools, the system prompt and the last two turns for caching", async () => {
  const turn = { calls: [{ name: "odd__delete" }] };
  const { body } = (await play([turn, turn, "end"], { type: "anthropic", mcpServers: odd })).requests[2];
  const isMarked = (blocks) => "cache_control" in blocks.at(-1);
  expect(body.tools.at(-1)).toHaveProperty("cache_control");
  expect(body.system.at(-1)).toHaveProperty("cache_control");
  expect(body.messages).toHaveLength(5);
  expect(body.messages.flatMap(({ content }, at) => (isMarked(content) ? at : []))).toEqual([2, 4]);
});
