// Makes a fresh clone ready to run: installs the locked packages if they are missing or stale, then builds.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm runs this as `prepare` in the middle of an install, where a second install would undo the first.
const lacking =
  process.env.npm_lifecycle_event === "prepare"
    ? !changedAt("node_modules/esbuild")
    : !changedAt("node_modules/vitest") ||
      changedAt("node_modules/.package-lock.json") + 5000 < changedAt("package-lock.json");
if (lacking) {
  console.error("Installing packages…");
  const env = { ...process.env, npm_config_global: "false" };
  const { status } = spawnSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund", {
    shell: true,
    env,
    stdio: ["ignore", 2, 2],
  });
  if (status !== 0) process.exit(status ?? 1);
}
await import("./build.mjs");
