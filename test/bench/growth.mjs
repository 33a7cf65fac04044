import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { agentFile, configFile, COUNT, fixtureServer, folder } from "../support/files.mjs";
import { alternate, CLI, fastModel, figure, gateway, range, ratio, residentMb, serve, time } from "./rig.mjs";

export const title = "Growth";

export async function measure(report) {
  const model = await fastModel();
  const tenTimes = async (what, size, measureAt) =>
    ratio(
      report,
      `Ten times the ${what} (${size * 10} against ${size})`,
      await alternate(15, await measureAt(size * 10), await measureAt(size)),
      "ms",
      12,
    );
  const crm = (count) => ({ mcpServers: { crm: fixtureServer("many", "", String(count)) } });

  await tenTimes("tools, from a cold start to a search and a program", 300, (count) => async () => {
    const server = await gateway(configFile(crm(count)));
    const ms = await time(() =>
      server
        .call("search_tools", { query: "invoice" })
        .then(() => server.call("execute_code", { code: "return tools.crm.list_open_invoice();" })),
    );
    await server.close();
    return ms;
  });

  const agent = await serve(
    configFile(agentFile("solo", model.entry, { output: COUNT, limits: { maxTurns: 1000 }, ...crm(1) })),
  );
  await agent.call("solo", { prompt: "turns 200" });
  await tenTimes("turns", 10, (turns) => () => time(() => agent.call("solo", { prompt: `turns ${turns}` })));
  await agent.close();

  const diskAfter = async (turns) => {
    const home = folder()();
    const chat = await serve(configFile(agentFile("solo", model.entry, { subagent: { conversations: true } })), {
      AGENT_HOME: home,
    });
    let continueRun;
    for (const turn of range(turns)) {
      continueRun = (await chat.call("solo", { prompt: `say ${turn} ${"more ".repeat(200)}`, continueRun }))._meta[
        "agent-tree/run"
      ].id;
    }
    await chat.close();
    const files = readdirSync(join(home, "runs"), { recursive: true }).map((name) =>
      statSync(join(home, "runs", name)),
    );
    return files.reduce((sum, stats) => sum + (stats.isFile() ? stats.size / 1024 : 0), 0);
  };
  ratio(
    report,
    "Ten times a conversation's turns, on disk (100 against 10)",
    [await diskAfter(100), await diskAfter(10)],
    "KiB",
    12,
  );

  const tools = await gateway(configFile(crm(1)));
  await tenTimes(
    "calls in one program",
    500,
    (calls) => () =>
      time(() =>
        tools.call("execute_code", {
          code: `await Promise.all(Array.from({ length: ${calls} }, () => tools.crm.list_open_invoice()));`,
        }),
      ),
  );
  await tools.close();

  const solo = configFile(agentFile("solo", model.entry, { output: COUNT }));
  const fill = async ({ call }, calls) => {
    for (const _batch of range(calls / 10)) await Promise.all(range(10).map(() => call("solo", { prompt: "now" })));
  };
  await tenTimes("stored runs, in `agent runs list --json`", 500, async (runs) => {
    const env = { AGENT_HOME: folder()() };
    const server = await serve(solo, env);
    await fill(server, runs);
    await server.close();
    return () =>
      time(() =>
        assert.equal(
          JSON.parse(execFileSync(process.execPath, [CLI, "runs", "list", "--json"], { env, maxBuffer: 2 ** 28 }))
            .length,
          runs,
        ),
      );
  });

  const server = await serve(solo);
  const samples = [];
  for (const _step of range(5)) {
    await fill(server, 2000);
    samples.push({ mb: residentMb(server.pid), handles: readdirSync(`/proc/${server.pid}/fd`).length });
  }
  const level = samples[4].mb <= samples[2].mb * 1.1 && samples[4].handles <= samples[0].handles + 2;
  report(
    "10,000 calls to one server, after each 2,000",
    `${samples.map(({ mb }) => figure(mb)).join(", ")} MiB; ${samples.map(({ handles }) => handles).join(", ")} open files`,
    "level off",
    level,
  );
  await server.close();
  model.close();
}
