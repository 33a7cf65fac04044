import { spawn } from "node:child_process";
import { once } from "node:events";
import { agentFile, configFile, COUNT } from "../support/files.mjs";
import { startRedis } from "../support/redis.mjs";
import { alternate, CLI, connect, fastModel, figure, range, time } from "./rig.mjs";

export const title = "Workers (needs redis-server)";

const JOBS = 144;

export async function measure(report) {
  const [model, redis] = [await fastModel(), await startRedis()];
  const config = configFile(agentFile("solo", model.entry, { output: COUNT }));
  const front = await connect([CLI, "mcp", "serve", "--config", config, "--queue", redis.url]);
  const batch = (jobs, prompt) => time(() => Promise.all(range(jobs).map(() => front.call("solo", { prompt }))));

  async function withWorkers(count, work) {
    const workers = range(count).map(() =>
      spawn(process.execPath, [CLI, "worker", "--config", config, "--queue", redis.url]),
    );
    await Promise.all(workers.map(({ stderr }) => once(stderr.resume(), "data")));
    await batch(count * 8, "wait 300");
    const result = await work();
    await Promise.all(workers.map((worker) => worker.kill() && once(worker, "exit")));
    return result;
  }

  const rate = (count) => () => withWorkers(count, async () => JOBS / ((await batch(JOBS, "wait 500")) / 1000));
  const [three, one] = await alternate(3, rate(3), rate(1));
  report(
    "Three workers against one, with a model that takes 500 ms",
    `${(three / one).toFixed(2)} × (${figure(three)} against ${figure(one)} jobs a second)`,
    "at least 2.7 ×",
    three / one >= 2.7,
  );

  const ask = async (...command) =>
    String((await once(spawn("redis-cli", ["-u", redis.url, ...command]).stdout, "data"))[0]);
  const cpuMs = async () =>
    [...(await ask("info", "cpu")).matchAll(/used_cpu_(?:sys|user):([\d.]+)/g)].reduce(
      (sum, [, seconds]) => sum + seconds * 1000,
      0,
    );
  const bytes = async () => Number(/used_memory:(\d+)/.exec(await ask("info", "memory"))[1]);
  await withWorkers(1, async () => {
    const before = [await cpuMs(), await bytes()];
    for (const _batch of range(10)) await batch(100, "now");
    report(
      "What Redis spends on a one-request job",
      `${figure(((await cpuMs()) - before[0]) / 1000)} ms of CPU, ${figure(((await bytes()) - before[1]) / 1000 / 1024)} KiB kept`,
    );
  });
  await front.close();
  await redis.stop();
  model.close();
}
