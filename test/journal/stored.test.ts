import { cpSync } from "node:fs";
import { expect, test } from "vitest";
import { folder, project } from "../support/files.mjs";
import { cli } from "../support/harness.ts";

// What a release stored must open in every later one. Add a folder for a new version, and never rewrite this one.
test("a tree and a script stored in version 1 open, and the tree resumes", async () => {
  const at = folder();
  cpSync(project("test/journal/version-1"), at(), { recursive: true });
  const agent = async (...args) =>
    (await cli(args, { cwd: at(), env: { AGENT_HOME: at("home"), MAX_RUNS: "4" } })).stdout;
  expect(JSON.parse(await agent("runs", "show", "--json"))).toMatchObject({
    error: { code: "run_limit" },
    children: [{ output: 2 }, { output: 2 }],
  });
  expect(await agent("runs", "view", "--output", "-")).toContain("Thinking.");
  expect(JSON.parse(await agent("runs", "resume", "last", "--config", "agent.yaml", "--json"))).toMatchObject({
    output: "6",
    usage: { runs: 4, requests: 7 },
  });
  expect(await agent("script", "run", "two")).toBe("2\n");
});

test("a tree stored in version 2 opens with its content, and resumes with its clock and random numbers", async () => {
  const at = folder();
  cpSync(project("test/journal/version-2"), at(), { recursive: true });
  const agent = async (...args) =>
    JSON.parse((await cli(args, { cwd: at(), env: { AGENT_HOME: at("home"), MAX_RUNS: "4" } })).stdout);
  expect((await agent("runs", "show", "--json")).children[0].prompt).toBe("a".repeat(5000));
  expect(await agent("runs", "resume", "last", "--config", "agent.yaml", "--json")).toMatchObject({
    output: "6",
    usage: { runs: 4, requests: 7 },
  });
});
