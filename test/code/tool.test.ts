import { expect, test } from "vitest";
import { fixtureServer } from "../support/files.mjs";
import { play } from "../support/harness.ts";

test.each([
  [1000, {}, true],
  [10, {}, false],
  [10, { discovery: true }, true],
  [1000, { discovery: false }, false],
])("an agent with %i tools and %j searches: %s", async (count, code, searches) => {
  const run = await play(
    [
      {
        calls: [{ name: "search_tools", arguments: { query: "merge invoice" } }],
        code: "return tools.crm.merge_open_invoice();",
      },
      "end",
    ],
    { code, mcpServers: { crm: fixtureServer("many", "", String(count)) } },
  );
  expect(run.requests[1].results).toEqual([
    expect.stringContaining(searches ? "merge_open_invoice(" : "There is no tool"),
    "many merge_open_invoice",
  ]);
  const { description } = run.requests[0].tools.at(-1);
  if (searches) expect(description).not.toContain("merge_open_invoice(");
  else expect(description).toContain("merge_open_invoice(");
});

test("state persists within one run and not into the next", async () => {
  const count = { code: "return (state.n = (state.n ?? 0) + 1);" };
  for (const _run of [1, 2]) {
    expect((await play([count, count, "end"], { code: { persistState: true } })).told).toEqual(["1", "2"]);
  }
});
