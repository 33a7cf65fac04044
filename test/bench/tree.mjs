import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { agentFile, configFile, COUNT, fixtureServer, ownProcess } from "../support/files.mjs";
import { alternate, fastModel, gateway, range, ratio, residentMb, serve, time } from "./rig.mjs";

export const title = "Programs and trees";

export async function measure(report) {
  const model = await fastModel();
  const kid = agentFile("kid", model.entry, { output: COUNT });

  const tools = await gateway(configFile({ mcpServers: { crm: fixtureServer("many", "", "10") } }));
  let n = 0;
  const program = () =>
    time(async () =>
      assert.match(
        (await tools.call("execute_code", { code: `return await tools.crm.list_open_invoice({ id: "${n++}" });` }))
          .content[0].text,
        /^many/,
      ),
    );
  const bare = () => time(() => spawnSync(process.execPath, ["-e", "0"], { env: {} }));
  await program();
  // The pause is a model's turn, in which the next sandbox starts.
  const paused = (work) => () => new Promise((resolve) => setTimeout(resolve, 100)).then(work);
  ratio(
    report,
    "A small program (type check, sandbox, one tool call) against `node -e 0`",
    await alternate(31, paused(program), paused(bare)),
    "ms",
    0.5,
  );
  const burst = async (work) =>
    (await time(() => range(20).reduce((earlier) => earlier.then(work), Promise.resolve()))) / 20;
  ratio(
    report,
    "The same, back to back with no pause",
    await alternate(
      5,
      () => burst(program),
      () => burst(bare),
    ),
    "ms",
    0.5,
  );
  await tools.close();

  const ample = { maxTokens: 100_000_000, maxCostUsd: 1000 };
  for (const [where, entry, limits] of [
    ["a process of their own", ownProcess("kid.yaml")],
    ["the parent's process", { agent: "kid.yaml" }],
    ["a process of their own, under an ample budget", ownProcess("kid.yaml"), ample],
    ["the parent's process, under an ample budget", { agent: "kid.yaml" }, ample],
  ]) {
    const parent = await serve(
      configFile(agentFile("solo", model.entry, { code: {}, limits, mcpServers: { kids: entry } }), {
        "kid.yaml": kid,
      }),
    );
    const prompt =
      'code return (await Promise.all(Array.from({ length: 256 }, () => tools.kids.kid({ prompt: "wait 100" })))).length;';
    const fanOut = () => time(async () => assert.equal((await parent.call("solo", { prompt })).content[0].text, "256"));
    await alternate(2, fanOut);
    ratio(
      report,
      `256 subagent calls of 100 ms in ${where}, against the ideal`,
      [...(await alternate(3, fanOut)), 3200],
      "ms",
      limits ? 1.15 : 1.1,
    );
    await parent.close();
  }

  const names = range(19).map((at) => `a${at}`);
  const files = Object.fromEntries(
    names.map((name, at) => [
      `${name}.yaml`,
      { ...kid, limits: { maxDepth: 20 }, mcpServers: names[at + 1] && { next: { agent: `${names[at + 1]}.yaml` } } },
    ]),
  );
  const memoryOf = (config, prompt, runs) => async () => {
    const server = await serve(config);
    assert.equal((await server.call("kid", { prompt }))._meta["agent-tree/run"].usage.runs, runs);
    const mb = residentMb(server.pid);
    await server.close();
    return mb;
  };
  const tree = configFile({ ...kid, limits: { maxDepth: 20 }, mcpServers: { next: { agent: "a0.yaml" } } }, files);
  ratio(
    report,
    "Memory of a tree of 20 in-process agents against one agent's",
    await alternate(3, memoryOf(tree, "delegate", 20), memoryOf(configFile(kid), "now", 1)),
    "MiB",
    1.5,
  );
  model.close();
}
