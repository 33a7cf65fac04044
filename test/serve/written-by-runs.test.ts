import { existsSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { deferred } from "../../src/base/abort.ts";
import { markdownAgent, save } from "../support/agent-folder.ts";
import { agentFile, folder, ownProcess } from "../support/files.mjs";
import { cli } from "../support/harness.ts";
import { contentOf } from "../support/workspace.ts";
import { brokenBase, HELD, obedient, serve, WRITES } from "../support/writers.ts";

test("a folder that a link brings in is locked like the served one", async () => {
  const entry = (await obedient()).entry();
  const at = folder({ "agents/w.yaml": agentFile("w", entry, WRITES), "shared/s.yaml": agentFile("s", entry) });
  symlinkSync(at("shared"), at("agents/shared"));
  const { write, names } = await serve(at, "agents");
  expect(await write("shared/new.yaml", agentFile("added", entry))).toContain("defines");
  expect(await names()).toEqual(["s", "w"]);
});

test("the files of subagents that have not been called yet are locked, at any depth and in any process", async () => {
  const entry = (await obedient()).entry();
  const at = folder({
    "agents/w.yaml": agentFile("w", entry, WRITES),
    "agents/lead.yaml": agentFile("lead", entry, { mcpServers: { s: { agent: "../lib/sub.yaml" } } }),
    "lib/sub.yaml": agentFile("sub", entry, { mcpServers: { s: ownProcess("deep.yaml") } }),
    "lib/deep.yaml": agentFile("deep", entry, { extends: "base.yaml" }),
    "lib/base.yaml": {},
  });
  const { write } = await serve(at, "agents");
  for (const name of ["sub", "deep", "base"]) expect(await write(`lib/${name}.yaml`, {})).toContain("defines");
});

test("a base that a run mends is not loaded until a person saves it", async () => {
  const { at, good, write, ask } = await brokenBase();
  expect(await write("cfg/base.yaml", good)).toContain("Replaced");
  save(at("agents/b.yaml"), contentOf(at("agents/b.yaml")));
  await expect(ask("b")).rejects.toThrow('no tool "b"');
  save(at("cfg/base.yaml"), good);
  expect(await ask("b")).toBe("From the base.");
});

test.each([
  ["a program writes", { code: 'fs.writeFileSync("@/cfg/base.yaml", fs.readFileSync("@/other/base.yaml"));' }],
  ["a program moves in", { code: 'fs.renameSync("@/cfg", "@/old"); fs.renameSync("@/other", "@/cfg");' }],
])("nor is one that %s", async (_name, { code }) => {
  const { at, good, ask, names } = await brokenBase({ code: {} });
  const program = code.replace(/"@\/(.*?)"/g, (_all, path) => JSON.stringify(at(path)));
  await ask("w", { code: `const fs = await import("node:fs"); ${program}` });
  expect(JSON.parse(contentOf(at("cfg/base.yaml")))).toEqual(good);
  save(at("agents/b.yaml"), contentOf(at("agents/b.yaml")));
  expect(await names()).toEqual(["w"]);
});

test.each([
  ["this process", (file) => ({ agent: file })],
  ["its own", ownProcess],
])("a subagent in %s is not started from a file that a run wrote", async (_name, link) => {
  const entry = (await obedient()).entry();
  const at = folder({ "agents/w.yaml": agentFile("w", entry, WRITES) });
  const { write, ask } = await serve(at, "agents");
  await write("sub.yaml", agentFile("sub", entry));
  save(at("agents/lead.yaml"), agentFile("lead", entry, { mcpServers: { s: link("../sub.yaml") } }));
  expect(await ask("lead")).toContain(HELD);
});

test("a SKILL.md hides agents only if a person wrote it", async () => {
  const entry = (await obedient()).entry();
  const at = folder({ "w.yaml": agentFile("w", entry, WRITES), "team/b.yaml": agentFile("b", entry) });
  const { write, names } = await serve(at, ".");
  await write("team/SKILL.md", "A skill.");
  expect(await names()).toEqual(["b", "w"]);
  expect(await write("team/b.yaml", {})).toContain("defines");
  save(at("team/SKILL.md"), "A skill.");
  expect(await names()).toEqual(["w"]);
});

test("a person's edit and new agent are taken while a run that can write is in flight", async () => {
  const [began, edited] = [deferred(), deferred()];
  const llm = await obedient((prompt) => prompt.includes("notes") && (began.resolve(), edited.promise));
  const at = folder({ "w.yaml": agentFile("w", llm.entry(), WRITES) });
  const { write, ask } = await serve(at, ".");
  const running = write("notes.txt", "");
  await began.promise;
  save(at("w.yaml"), agentFile("w", llm.entry(), { defaults: { systemPrompt: "Edited." } }));
  save(at("n.yaml"), agentFile("n", llm.entry()));
  expect([await ask("w"), await ask("n")]).toEqual(["Edited.", "You are n."]);
  edited.resolve();
  await running;
});

test("a resumed run still cannot write into the folder that it was served from", async () => {
  const llm = await obedient();
  const at = folder({ "base.yaml": { models: [llm.entry()] }, "agents/w.md": markdownAgent("w", "tools: Write") });
  const { write } = await serve(at, "agents", { args: ["--extends", "base.yaml"] });
  const [, id] = /runs approve ([\w-]+)/.exec(await write("agents/new.yaml", {}));
  expect((await cli(["runs", "approve", id])).stdout).toContain("defines");
  expect(existsSync(at("agents/new.yaml"))).toBe(false);
});
