import { spawnSync } from "node:child_process";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import * as z from "zod/v4";
import * as library from "../../src/index.ts";
import { COUNT, project } from "../support/files.mjs";

test("the library exports only what it will support for good", () => {
  expect(Object.keys(library).toSorted()).toEqual([
    "AgentError",
    "countTokens",
    "createCodeMode",
    "loadAgent",
    "runAgent",
  ]);
});

test("code mode works over an application's functions, checking their arguments", async () => {
  const code = library.createCodeMode({
    tools: [
      { name: "double", inputSchema: COUNT, outputSchema: COUNT, callback: ({ count }) => ({ count: count * 2 }) },
    ],
  });
  expect(code.description).toContain("double(args: { count: number }): Promise<{ count: number }>;");
  expect(
    await code.execute({ code: "return (await tools.double({ count: payload })).count;", payload: 4 }),
  ).toMatchObject({ ok: true, value: 8, text: "8" });
  expect(await code.execute({ code: "await tools.double({ count: 0.5 });" })).toMatchObject({
    ok: false,
    error: expect.stringContaining("must be integer"),
  });
  expect(() => library.createCodeMode({ tools: [], permisions: "all" })).toThrow(/Did you mean "permissions"/);
});

test("an application that used code mode exits by itself", () => {
  const script = `const { createCodeMode } = await import(${JSON.stringify(pathToFileURL(project("dist/index.js")))});
    const code = createCodeMode({ tools: [] });
    for (const n of [1, 2]) console.log((await code.execute({ code: "return " + n })).value);`;
  expect(
    spawnSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8", timeout: 30_000 }),
  ).toMatchObject({ status: 0, stdout: "1\n2\n", stderr: "" });
});

test("a Zod schema or a misnamed callback is refused, not silently unchecked", () => {
  expect(() => library.createCodeMode({ tools: [{ name: "a", inputSchema: z.object({}), callback() {} }] })).toThrow(
    /z.toJSONSchema/,
  );
  expect(() => library.createCodeMode({ tools: [{ name: "a", execute() {} }] })).toThrow(/"callback"/);
  expect(
    library.createCodeMode({
      tools: [{ name: "a", inputSchema: z.toJSONSchema(z.object({ n: z.number() })), callback() {} }],
    }).description,
  ).toContain("n: number");
});
