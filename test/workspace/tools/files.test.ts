import { expect, test } from "vitest";
import { fileTools } from "../../../src/workspace/tools/files.ts";
import { configFile, folder } from "../../support/files.mjs";
import { cli } from "../../support/harness.ts";

test("read access gives no tool that writes", () => {
  expect(fileTools({ access: "read" }).map(({ name }) => name)).toEqual(["read", "glob", "grep"]);
});

test("a program uses all five tools through the built command, with results that match their schemas", async () => {
  const program = `
    const path = "src/a.txt";
    await tools.workspace.write({ path, content: "one\\ntwo\\n" });
    await tools.workspace.edit({ path, oldText: "two", newText: "three" });
    const { files } = await tools.workspace.glob({ pattern: "**" });
    const { matches } = await tools.workspace.grep({ pattern: "three" });
    return [files[0], matches[0].line, (await tools.workspace.read({ path })).content];`;
  const config = configFile({ workspace: { access: "write" } });
  const { stdout, stderr } = await cli(["code", "--config", config, "--workspace", folder()(), program]);
  expect(stderr).not.toContain("schema");
  expect(JSON.parse(stdout)).toEqual(["src/a.txt", 2, "one\nthree\n"]);
});
