import * as fc from "fast-check";
import { expect, test } from "vitest";
import { loadAgent, runAgent } from "../../../src/index.ts";
import { ownProcess, seeded } from "../../support/files.mjs";
import { model } from "../../support/harness.ts";
import { fanOut, inProcess, servedBy, tokensOf, writeTree } from "../../support/tree.ts";

/** A thousandth of a dollar for any token, so that one sum serves for both limits. */
const PRICES = { input_cost_per_million: 1000, output_cost_per_million: 1000 };

const level = fc.record({
  width: fc.integer({ min: 2, max: 5 }),
  hasOwnProcess: fc.boolean(),
  /** Input that the provider adds to each of this agent's prompts. */
  hidden: fc.constantFrom(0, 300, 2000),
  maxOutput: fc.constantFrom(undefined, 50, 400),
  limit: fc.option(fc.integer({ min: 500, max: 20_000 }), { nil: undefined, freq: 3 }),
  inDollars: fc.boolean(),
  atOnce: fc.constantFrom(undefined, undefined, 1, 3),
});

async function check(levels, seed) {
  const random = seeded(seed);
  const served = [];
  const llm = await model((request) => {
    const { width, hidden, maxOutput = 1000 } = levels[request.agent.slice(1)];
    if (random() < 0.05) return { status: 500 };
    const before = served.findLast(({ prompt }) => prompt === request.prompt)?.tokens;
    const usage = { input: (before ?? hidden) + 10, output: Math.ceil(random() * maxOutput) };
    served.push({ prompt: request.prompt, tokens: usage.input + usage.output });
    const reply = request.turn || request.tools.length === 0 ? { text: "end" } : fanOut(request, width);
    return { ...reply, usage, delay: random() * 20 };
  });
  const agents = levels.map(({ hasOwnProcess, maxOutput, limit, inDollars, atOnce }, at) => [
    `a${at}`,
    {
      link: hasOwnProcess ? ownProcess : inProcess,
      entry: { ...PRICES, max_output: maxOutput },
      limits: {
        ...(inDollars ? { maxCostUsd: limit && limit / 1000 } : { maxTokens: limit }),
        maxConcurrentRequests: atOnce,
      },
    },
  ]);
  const agent = await loadAgent(writeTree(llm, Object.fromEntries(agents)));
  const { usage, error } = await runAgent(agent, { prompt: "r" }).finally(() => agent.close());

  if (error) expect(error).toMatchObject({ code: "budget_exceeded" });
  expect(tokensOf(usage)).toBe(servedBy(llm));
  expect(llm.peak).toBeLessThanOrEqual(levels[0].atOnce ?? Infinity);
  if (error) expect(tokensOf(usage)).toBeGreaterThanOrEqual(levels[0].limit);
  // A prompt is its run's place in the tree. Each run's subtree was within its limit until its last request.
  expect(served).not.toEqual([]);
  for (const run of new Set(served.map(({ prompt }) => prompt))) {
    const below = served.filter(({ prompt }) => prompt.startsWith(run));
    const allButLast = below.slice(0, -1).reduce((sum, { tokens }) => sum + tokens, 0);
    expect(allButLast, run).toBeLessThan(levels[run.split(".").length - 1].limit ?? Infinity);
  }
}

test("random trees in random processes pass any run's limit by one request at most", { timeout: 180_000 }, () =>
  fc.assert(fc.asyncProperty(fc.array(level, { minLength: 2, maxLength: 3 }), fc.nat(), check), {
    seed: 20_261,
    numRuns: 12,
    endOnFailure: true,
  }),
);
