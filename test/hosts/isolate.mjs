// Runs Node with these arguments in a new network that has only loopback, so that no host can reach its vendor.
import { spawnSync } from "node:child_process";

// Debian leaves the folders that hold `ip` off an ordinary user's PATH.
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
const asRoot = process.getuid?.() === 0 ? [] : ["--map-root-user"];
const isolated = (command, stdio) =>
  spawnSync("unshare", [...asRoot, "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh", ...command], {
    env,
    stdio,
  });

const trial = isolated(["true"], "pipe");
if (trial.status !== 0) {
  console.error(`The hosts suite cannot isolate the network: ${trial.error?.message ?? String(trial.stderr).trim()}`);
  console.error("It needs Linux, unshare (util-linux), ip (iproute2), and root or unprivileged user namespaces.");
  process.exit(1);
}
process.exit(isolated([process.execPath, ...process.argv.slice(2)], "inherit").status ?? 1);
