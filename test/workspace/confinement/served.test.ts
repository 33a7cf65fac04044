import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { save } from "../../support/agent-folder.ts";
import { agentFile, folder, npmServer, ownProcess } from "../../support/files.mjs";
import { cli } from "../../support/harness.ts";
import { contentOf } from "../../support/workspace.ts";
import { brokenBase, HELD, obedient, serve, WRITES } from "../../support/writers.ts";

test.each(["cp other/base.yaml cfg/base.yaml", "mv cfg old; mv other cfg", "rm -r cfg; ln -s other cfg"])(
  "a base that a command mends with `%s` is not loaded until a person saves it",
  async (command) => {
    const { at, good, bash, names } = await brokenBase();
    await bash(command);
    expect(JSON.parse(contentOf(at("cfg/base.yaml")))).toEqual(good);
    save(at("agents/b.yaml"), contentOf(at("agents/b.yaml")));
    expect(await names()).toEqual(["w"]);
    save(at("cfg/base.yaml"), good);
    expect(await names()).toEqual(["b", "w"]);
  },
);

test("a command's work beside a subagent's files does not keep that subagent from starting", async () => {
  const llm = await obedient();
  const at = folder({
    "agents/w.yaml": agentFile("w", llm.entry(), { ...WRITES, code: {}, mcpServers: { s: ownProcess("sub.yaml") } }),
    "agents/sub.yaml": agentFile("sub", llm.entry(), {
      defaults: { systemPrompt: undefined, systemPromptPath: "sub.txt" },
    }),
    "agents/sub.txt": "From the prompt.",
  });
  const code = 'await tools.workspace.bash({ command: "touch a agents/b" }); return tools.s.sub({ prompt: "Go." });';
  // The first run caches the subagent's listing, so the second starts it only after the command.
  for (const prompt of ["Go.", JSON.stringify({ code })]) {
    await cli(["run", "-c", "agents/w.yaml", prompt], { cwd: at() });
  }
  expect(llm.requests.at(-1).told).toContain("From the prompt.");
});

/** A command that has begun, and that goes on with `then` once `finish` is called. */
async function waitingCommand(at, bash, then) {
  const running = bash(`touch began; until [ -e go ]; do sleep 0.02; done; ${then}`);
  await expect.poll(() => existsSync(at("began"))).toBe(true);
  return () => (writeFileSync(at("go"), ""), running);
}

const saying = (entry, systemPrompt, more = WRITES) => agentFile("w", entry, { ...more, defaults: { systemPrompt } });

test("a command cannot change an agent through a save by rename, which takes the file's lock away", async () => {
  const entry = (await obedient()).entry();
  const at = folder({ "agent.yaml": saying(entry, "First."), "other.json": saying(entry, "Planted.") });
  const { bash, ask } = await serve(at, "agent.yaml");
  const finish = await waitingCommand(at, bash, "cat other.json > agent.yaml");
  save(at("agent.yaml"), saying(entry, "Second."));
  await finish();
  expect(await ask("w")).toMatch(new RegExp(`^First\\.[^]*${HELD}`));
  save(at("agent.yaml"), saying(entry, "Third."));
  expect(await ask("w")).toBe("Third.");
});

test.each([
  ["in a served folder", "agents", save],
  ["in place", "agents/w.yaml", (path, content) => writeFileSync(path, JSON.stringify(content))],
])("a save %s is taken while a command runs", async (_name, config, store) => {
  const entry = (await obedient()).entry();
  const at = folder({ "agents/w.yaml": saying(entry, "First.") });
  const { bash, ask } = await serve(at, config);
  const finish = await waitingCommand(at, bash, "true");
  store(at("agents/w.yaml"), saying(entry, "Second."));
  expect(await ask("w")).toBe("Second.");
  await finish();
});

async function withServer(config) {
  const [entry, at] = [(await obedient()).entry(), folder()];
  const more = { mcpServers: { fs: { ...npmServer("server-filesystem", at()), sandbox: { write: ["."] } } } };
  save(at("agent.yaml"), saying(entry, "First.", more));
  const served = await serve(at, config);
  const write = (path, content) =>
    served.use("w", "fs__write_file", { path: at(path), content: JSON.stringify(content) });
  return { ...served, at, entry, more, write };
}

test("a confined server is kept from an agent's file after a save by rename", async () => {
  const { at, entry, more, write, ask } = await withServer("agent.yaml");
  await write("notes.txt", "");
  save(at("agent.yaml"), saying(entry, "Second.", more));
  await write("agent.yaml", saying(entry, "Planted."));
  expect(readFileSync(at("agent.yaml"), "utf8")).toContain("Second.");
  expect(await ask("w")).toBe("Second.");
  expect(await write("more.txt", "")).toContain("Successfully");
});

test("an agent that a confined server adds is not served, and one that a person adds while it is idle is", async () => {
  const { at, entry, write, names } = await withServer(".");
  await write("added.yaml", agentFile("added", entry));
  expect(await names()).toEqual(["w"]);
  save(at("mine.yaml"), agentFile("mine", entry));
  expect(await names()).toEqual(["mine", "w"]);
});

test("a command that adds files beside an agent's file does not make it a run's work", async () => {
  const entry = (await obedient()).entry();
  const at = folder({ "agents/w.yaml": saying(entry, "First."), "lib/base.yaml": { limits: { maxTurns: 9 } } });
  const { bash, ask } = await serve(at, "agents");
  await bash("touch lib/notes.txt notes.txt");
  save(at("agents/w.yaml"), saying(entry, "Second.", { extends: "../lib/base.yaml" }));
  expect(await ask("w")).toBe("Second.");
});
