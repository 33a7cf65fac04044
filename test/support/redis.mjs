import { spawn } from "node:child_process";
import { once } from "node:events";
import { folder, freePort } from "./files.mjs";

/** A real redis-server with persistence, in a folder of its own. */
export async function startRedis() {
  const [port, dir] = [await freePort(), folder()()];
  let child;
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      child = spawn("redis-server", [
        "--port",
        String(port),
        "--bind",
        "127.0.0.1",
        "--dir",
        dir,
        "--appendonly",
        "yes",
        "--save",
        "",
      ]);
      await new Promise((resolve, reject) => {
        child.stdout.on("data", (text) => String(text).includes("Ready to accept") && resolve());
        child.on("error", (cause) => reject(new Error("Install redis-server to run this.", { cause })));
      });
    },
    async stop() {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
  };
  await redis.start();
  return redis;
}
