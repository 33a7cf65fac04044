import assert from "node:assert/strict";
import { agentFile, configFile, COUNT, project } from "../support/files.mjs";
import { alternate, connect, fastModel, median, range, ratio, residentMb, serve, time } from "./rig.mjs";

export const title = "Against the peer: an OpenAI Agents SDK agent behind the MCP SDK";

const ask = async ({ call }) =>
  assert.deepEqual((await call("solo", { prompt: "now" })).structuredContent, { count: 42 });

export async function measure(report) {
  const model = await fastModel();
  const config = configFile(agentFile("solo", model.entry, { output: COUNT }));
  const starts = [
    () => serve(config),
    () => connect([project("test/bench/peer-server.mjs")], { OPENAI_API_KEY: "none", OPENAI_BASE_URL: model.url }),
  ];

  const memory = [[], []];
  const cold = (start, side) => async () => {
    let server;
    const ms = await time(async () => ask((server = await start())));
    memory[side].push(residentMb(server.pid));
    await server.close();
    return ms;
  };
  ratio(report, "Spawn to first answer", await alternate(11, ...starts.map(cold)), "ms", 0.5);
  ratio(report, "Memory after the first answer", memory.map(median), "MiB", 0.75);

  const servers = await Promise.all(starts.map((start) => start()));
  const each = (work) => servers.map((server) => () => work(server));
  const inTurn = (server) =>
    time(async () => {
      for (const _call of range(100)) await ask(server);
    }).then((ms) => ms / 100);
  await alternate(3, ...each(inTurn));
  ratio(report, "A warm call", await alternate(11, ...each(inTurn)), "ms", 1);
  ratio(
    report,
    "200 calls at once",
    await alternate(11, ...each((server) => time(() => Promise.all(range(200).map(() => ask(server)))))),
    "ms",
    1,
  );
  await Promise.all([...servers, model].map((server) => server.close()));
}
