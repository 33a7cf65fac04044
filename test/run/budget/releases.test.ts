import { expect, test } from "vitest";
import { newRunId } from "../../../src/journal/ids.ts";
import { fixtureServer } from "../../support/files.mjs";
import { model, rawHost } from "../../support/harness.ts";
import { fanOut, runTree, servedBy, tokensOf, writeTree } from "../../support/tree.ts";

test("children that bring no claims are stopped within one request each of the limit", async () => {
  const llm = await model((request) => fanOut(request, 3));
  const { error, usage } = await runTree(llm, {
    a: { limits: { maxTokens: 2000, maxConcurrentRequests: 1 }, mcpServers: { old: fixtureServer("released-child") } },
  });
  expect(error.message).toContain(`limits.maxTokens (2000) was reached with ${tokensOf(usage)} tokens spent`);
  expect(tokensOf(usage)).toBeLessThan(2000 + 3 * 120);
});

/** Calls a wide tree as a parent of the first release does: no `reserves`, and each ask is judged at once. */
async function callAsFirstRelease({ allowance, limit }) {
  const llm = await model((request) =>
    request.agent === "b" ? fanOut(request, 8) : { calls: [{ name: "again" }], delay: 20 },
  );
  const { send, messages, child } = rawHost(writeTree(llm, { b: {}, c: { entry: { max_output: 20 } } }));
  const [id, root] = [newRunId(), newRunId()];
  const left = { depth: 3, runs: 100, timeMs: 60_000, tokens: allowance };
  const lineage = { version: 1, id, root, parent: root, path: ["a"], left, inputs: "local", admits: true };
  let read = 0;
  child.stdout.on("data", () => {
    for (const message of messages().slice(read)) {
      const { usage, ask } = message.params?._meta?.["agent-tree/report"] ?? {};
      read++;
      if (!ask) continue;
      const refusal =
        tokensOf(usage) >= limit ? { code: "budget_exceeded", message: "The parent says no." } : undefined;
      send({ id: `admit${read}`, method: "agent-tree/admit", params: { run: id, number: ask.number, refusal } });
    }
  });
  const _meta = { progressToken: 1, "agent-tree/lineage": lineage };
  send({ id: 1, method: "tools/call", params: { name: "b", arguments: { prompt: "x" }, _meta } });
  const result = () => messages().find((message) => message.id === 1)?.result;
  await expect.poll(result, { timeout: 50_000 }).toBeDefined();
  expect(tokensOf(result()._meta["agent-tree/run"].usage)).toBe(servedBy(llm));
  return { text: result().content[0].text, tokens: servedBy(llm) };
}

test("under a parent that takes no claims, a whole subtree passes its allowance by one request at most", async () => {
  const { text, tokens } = await callAsFirstRelease({ allowance: 2000, limit: 2000 });
  expect(text).toMatch(/^budget_exceeded/);
  expect(tokens).toBe(17 * 120);
});

test("a refusal from a parent that takes no claims stops a subtree before its allowance is spent", async () => {
  const { text, tokens } = await callAsFirstRelease({ allowance: 1e6, limit: 2000 });
  expect(text).toBe("budget_exceeded: The parent says no.");
  expect(tokens).toBeLessThan(2000 + 8 * 120);
});
