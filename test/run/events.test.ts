import { expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../src/agent/run-agent.ts";
import { loadConfig } from "../../src/config/load.ts";
import { fileJournals } from "../../src/journal/files.ts";
import { openAgent } from "../../src/runners/open-agent.ts";
import { agentFile, configFile } from "../support/files.mjs";
import { model, play } from "../support/harness.ts";

const TEXT = "A reply that is long enough to come in several pieces.";
const typesOf = (events) => events.map(({ type }) => type);

test.each(["anthropic", "openai", "responses", "gemini"])(
  "a reply from %s reaches the listener as text deltas, which the journal does not store",
  async (type) => {
    const llm = await model([TEXT]);
    const agent = openAgent(loadConfig(configFile(agentFile("solo", llm.entry(type)))));
    onTestFinished(() => agent.close());
    const events = [];
    const { id } = await runAgent(agent, { prompt: "Go." }, { onEvent: (event) => events.push(event) });

    const deltas = events.filter((event) => event.type === "text_delta");
    expect(deltas.map(({ text }) => text).join("")).toBe(TEXT);
    expect(typesOf(events).lastIndexOf("text_delta")).toBeLessThan(typesOf(events).indexOf("model_end"));
    const stored = typesOf((await fileJournals.read(id, "all")).events);
    expect(stored).toContain("model_end");
    expect(stored).not.toContain("text_delta");
  },
);

test("the library's listener gets only the events that its types name", async () => {
  const events = [];
  const script = [{ text: TEXT, calls: [{ name: "missing", arguments: {} }] }, { status: 400 }];
  await play(script, { options: { onEvent: (event) => events.push(event) } });
  expect([...new Set(typesOf(events))].toSorted()).toEqual([
    "message",
    "model_end",
    "model_failed",
    "model_start",
    "run_end",
    "run_start",
    "status",
    "system_prompt",
  ]);
});
