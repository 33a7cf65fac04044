import { accessSync, constants, statSync } from "node:fs";
import { delimiter, isAbsolute, join } from "node:path";
import { IS_WINDOWS } from "../../base/processes.ts";

/** A program on PATH. npm puts a project's own folders there, and a command could have written to those. */
export const findProgram = (name: string): string | undefined =>
  (process.env.PATH ?? "")
    .split(delimiter)
    .filter((folder) => isAbsolute(folder) && !/node_modules[\\/]\.bin/.test(folder))
    .map((folder) => join(folder, name))
    .find(isProgram);

/** bash, or failing that sh. Under ssh or on a socket, bash would read ~/.bashrc, which often exports keys. */
export function shellWords(): [string, ...string[]] {
  const shell = findShell();
  return shell === "/bin/sh" ? [shell] : [shell, "--norc"];
}

function findShell(): string {
  if (!IS_WINDOWS) return findProgram("bash") ?? ["/bin/bash"].find(isProgram) ?? "/bin/sh";
  // The bash.exe on PATH is usually WSL's, which has other paths and other programs.
  const git = findProgram("git.exe") ?? join(process.env.ProgramFiles ?? "C:\\Program Files", "Git", "cmd", "git.exe");
  const bash = ["../..", "../../.."].map((up) => join(git, up, "bin", "bash.exe")).find(isProgram);
  if (!bash) throw new Error("There is no bash on this machine. The user can install Git for Windows, which has one.");
  return bash;
}

export function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
