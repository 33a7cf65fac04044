import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";

/** V8's heap limit leaves out buffers, so the whole process is watched. Returns the function that stops watching. */
export function watchMemory(pid: number, limitMb: number, onExcess: () => void): () => void {
  // Except on Linux, each check starts a process, so checks are less frequent.
  const timer = setInterval(look, process.platform === "linux" ? 20 : 250);
  let looking = false;
  function look(): void {
    if (looking) return;
    looking = true;
    residentKb(pid)
      .then(
        (kb) => kb > limitMb * 1024 && onExcess(),
        () => {},
      )
      .finally(() => (looking = false));
  }
  return () => clearInterval(timer);
}

async function residentKb(pid: number): Promise<number> {
  if (process.platform === "linux") {
    return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
  }
  const run = promisify(execFile);
  if (process.platform !== "win32") return Number((await run("/bin/ps", ["-o", "rss=", "-p", String(pid)])).stdout);
  const { stdout } = await run("tasklist", ["/fi", `PID eq ${pid}`, "/fo", "csv", "/nh"], { windowsHide: true });
  return Number(stdout.trim().split('","').at(-1)?.replace(/\D/g, ""));
}
