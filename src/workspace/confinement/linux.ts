import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { isFolder, isInside } from "../../base/paths.ts";
import { findProgram, isProgram } from "../shell/programs.ts";
import type { Cleanup } from "./cleanup.ts";
import { mountPointFor } from "./placeholder.ts";
import type { FileRules, Sandbox } from "./policy.ts";

const NAMESPACES = ["--unshare-user", "--unshare-pid", "--new-session", "--die-with-parent", "--cap-drop", "ALL"];
/** bubblewrap takes 9,000 arguments. */
const MOST_MOUNT_ARGUMENTS = 8000;

/**
 * Confines with bubblewrap, and with sandbox-runtime's filter against Unix sockets. That library's own call of
 * bubblewrap is not used: it takes part of its policy from our working folder, and puts empty files in the project.
 */
export function linuxSandbox(): Sandbox {
  const [bwrap, socat] = [findProgram("bwrap"), findProgram("socat")];
  if (!bwrap || !socat) {
    throw new Error(
      `${bwrap ? "socat" : "bubblewrap"} is not on PATH. Install bubblewrap and socat, as with "apt install bubblewrap socat".`,
    );
  }
  const library = createRequire(import.meta.url).resolve("@anthropic-ai/sandbox-runtime/package.json");
  const seccomp = join(dirname(library), "vendor", "seccomp", process.arch, "apply-seccomp");
  if (!isProgram(seccomp)) {
    throw new Error(`${seccomp} cannot be run. On x64 or arm64, install agent-tree again. Others have no sandbox.`);
  }
  return {
    async wrap({ command, args, cwd, env }, files, network, cleanup) {
      const bridge = network && (await (await import("./bridge.ts")).openBridge(socat, network, cleanup));
      const isRoot = process.geteuid?.() === 0;
      const stages = [
        // The first stage cuts off the network. Its relays need a Unix socket, so they start before the filter.
        [...NAMESPACES, "--unshare-net", "--bind", "/", "/", "--dev", "/dev", "--chdir", "/"],
        // A user namespace can map root only if its maker has this capability.
        isRoot ? ["--cap-add", "CAP_SETFCAP"] : [],
        [...(bridge?.mounts ?? []), "--", ...(bridge?.prefix ?? []), seccomp],
        // The filter would leave root with capabilities and the wrong /proc, so the files are dealt with after it.
        [bwrap, ...NAMESPACES, "--unshare-ipc", "--ro-bind", "/", "/", "--dev", "/dev", "--proc", "/proc"],
        // Root owns the kernel's settings, and needs no capability to change them.
        isRoot ? ["--ro-bind", "/proc/sys", "/proc/sys"] : [],
        [...mounts(files, cleanup), "--chdir", cwd, "--", command, ...args],
      ];
      return { command: bwrap, args: stages.flat(), cwd, env: { ...env, ...bridge?.env } };
    },
  };
}

function mounts({ writable, readOnly, hidden, visible, throwaway }: FileRules, cleanup: Cleanup): string[] {
  const guarded = readOnly.flatMap((path) => mountPointFor(path, cleanup) ?? []);
  const hiddenFolders = hidden.filter(isFolder);
  // Of two rules for one path, the later wins.
  const rules = new Map([
    ...mount(visible, "--ro-bind"),
    ...mount(throwaway.flatMap((path) => mountPointFor(path, cleanup) ?? []).filter(isFolder), "--tmpfs"),
    ...mount(writable, "--bind"),
    ...mount(guarded, "--ro-bind"),
    // A device cannot be opened on such a mount, so reading a hidden file fails instead of finding it empty.
    ...mount(hidden, "--ro-bind", "/dev/null"),
    ...mount(hiddenFolders, "--tmpfs"),
  ]);
  const args = [
    ...parentsWithin(writable, [...guarded, ...hidden]).flatMap((folder) => ["--ro-bind", folder, folder]),
    ...[...rules].toSorted(([a], [b]) => a.length - b.length).flatMap(([, rule]) => rule),
    ...hiddenFolders.flatMap((path) => ["--remount-ro", path]),
  ];
  if (args.length > MOST_MOUNT_ARGUMENTS) {
    throw new Error(`The sandbox cannot hide ${hidden.length} secret files. The user can choose a smaller workspace.`);
  }
  return args;
}

const mount = (paths: string[], option: string, source?: string): [string, string[]][] =>
  paths.map((path) => [path, option === "--tmpfs" ? [option, path] : [option, source ?? path, path]]);

/**
 * The folders that a command could rename to move `paths` from under their rules. A mount point cannot be renamed,
 * even once the writable mount covers it. Covering it keeps the project one file system, so files move freely in it.
 */
function parentsWithin(writable: string[], paths: string[]): string[] {
  const parents = new Set<string>();
  const canMove = (path: string) => writable.some((root) => root !== path && isInside(root, path));
  for (const path of paths) {
    for (let folder = dirname(path); canMove(folder); folder = dirname(folder)) parents.add(folder);
  }
  return [...parents].toSorted();
}
