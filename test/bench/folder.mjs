import assert from "node:assert/strict";
import { folder } from "../support/files.mjs";
import { alternate, CLI, connect, fastModel, median, range, ratio, residentMb, time } from "./rig.mjs";

export const title = "A folder of agents";

const TOOLS = ["Read, Grep, Glob", "Read, Write, Edit, Bash, Glob, Grep", "Read, Grep, Glob, WebFetch, WebSearch"];
const MODELS = ["sonnet", "opus", "inherit", "haiku"];

/** A Claude Code agent of about 7 KB. Every third has a description that is not valid YAML, as many real ones do. */
const markdownAgent = (at) => `---
name: specialist-${at}
description: Use this agent when the work concerns part ${at} of the system, and after any change to its code or tests.${
  at % 3
    ? ""
    : ` Examples: <example>Context: The user changed part ${at}. user: "Review it" assistant: "I will."</example>`
}
tools: ${TOOLS[at % TOOLS.length]}
model: ${MODELS[at % MODELS.length]}
color: blue
---

You are a senior engineer who looks after part ${at} of the system.

${range(12)
  .map(
    (section) =>
      `## Duty ${section}\n\n${range(6)
        .map(
          (line) =>
            `- Check item ${at}.${section}.${line} against the requirements — and report what you find, with its file.`,
        )
        .join("\n")}`,
  )
  .join("\n\n")}
`;

export async function measure(report) {
  const model = await fastModel();
  const files = range(200).map((at) => [`.claude/agents/group-${at % 10}/specialist-${at}.md`, markdownAgent(at)]);
  const at = folder({ ...Object.fromEntries(files), "base.yaml": { models: [model.entry] } });
  const ask = ({ call }) => call("specialist-0", { prompt: "say done" });

  /** As a host does: it starts the server, lists its tools and calls one. */
  function starting(config, count, samples) {
    return async () => {
      let server;
      const ms = await time(async () => {
        const flags = ["--config", at(config), "--extends", at("base.yaml"), "--workspace", at()];
        server = await connect([CLI, "mcp", "serve", ...flags]);
        assert.equal((await server.client.listTools()).tools.length, count);
        await ask(server);
      });
      samples.memory.push(residentMb(server.pid));
      const calls = [];
      for (let round = 0; round < 50; round++) calls.push(await time(() => ask(server)));
      samples.warm.push(median(calls));
      await server.close();
      return ms;
    };
  }
  const sides = [
    { memory: [], warm: [] },
    { memory: [], warm: [] },
  ];
  const times = await alternate(9, starting(".claude/agents", 200, sides[0]), starting(files[0][0], 1, sides[1]));
  const medians = (key) => sides.map((samples) => median(samples[key]));
  ratio(report, "200 Markdown agents against one: spawn to first answer", times, "ms", 2);
  ratio(report, "The same: memory after the first answer", medians("memory"), "MiB", 1.3);
  ratio(report, "The same: a warm call", medians("warm"), "ms", 1.3);
  model.close();
}
