import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";

export const IS_WINDOWS = process.platform === "win32";

/**
 * Our own handlers cannot run after SIGKILL, so a small shell outlives us: it reads process ids from a pipe,
 * and when the pipe closes it ends the ones still listed. A negative id is a process group.
 * Windows needs none, because Node puts children in a job that dies with their parent.
 */
const WATCHDOG = `
ids=" "
while read -r change id; do
  case "$change$ids" in
    +*) ids="$ids$id " ;;
    *" $id "*) ids="\${ids%% $id *} \${ids#* $id }" ;;
  esac
done
[ "$ids" = " " ] && exit
for id in $ids; do kill -s TERM -- "$id"; done
sleep 0.5 || sleep 1
for id in $ids; do kill -s KILL -- "$id"; done`;

let watchdog: ChildProcess | undefined;

function tellWatchdog(line: string): void {
  if (!watchdog) {
    watchdog = spawn("/bin/sh", ["-c", WATCHDOG], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
      cwd: "/",
      env: { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` },
    });
    watchdog.on("error", () => {}).on("exit", () => (watchdog = undefined));
    watchdog.stdin?.on("error", () => {});
    keepsUsAlive(watchdog, false);
  }
  watchdog.stdin?.write(`${line}\n`);
}

/** Spawn options that give a child its own process group, so that its descendants can be ended with it. */
export const OWN_GROUP = { detached: !IS_WINDOWS, windowsHide: true } as const;

/** Makes sure that `child` ends when we do, however we end, and that its group ends when it does. */
export function supervise(child: ChildProcess, { group = true } = {}): void {
  child.stdin?.on("error", () => {});
  if (IS_WINDOWS || child.pid === undefined) return;
  const id = group ? -child.pid : child.pid;
  tellWatchdog(`+ ${id}`);
  child.once("exit", () => {
    if (group) signalGroup(child, "SIGKILL");
    tellWatchdog(`- ${id}`);
  });
}

export function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  if (child.pid === undefined) return;
  if (IS_WINDOWS) {
    spawn("taskkill", ["/pid", String(child.pid), "/T", "/F"], { stdio: "ignore", windowsHide: true }).on("error", () =>
      child.kill(),
    );
    return;
  }
  try {
    process.kill(-child.pid, signal);
  } catch {
    // The group has ended already.
  }
}

/** Sets whether `child` keeps this process running. An idle helper must not stop an application from exiting. */
export function keepsUsAlive(child: ChildProcess, keeps: boolean): void {
  for (const handle of [child, ...(child.stdio as (Socket | null)[])]) {
    if (keeps) handle?.ref();
    else handle?.unref();
  }
}
