import { basename } from "node:path";
import { clip } from "../../base/text.ts";
import type { CommandEnd } from "../shell/run-command.ts";
import type { FileRules, Policy } from "./policy.ts";

const UNREADABLE =
  /permission denied|not permitted|EACCES|EPERM|no such file|ENOENT|only add regular files|unsupported file type/i;
const UNWRITABLE = /read-only file system|EROFS|resource busy|EBUSY|\.env: is a directory/i;
const NOT_PERMITTED = /operation not permitted|EPERM/i;
const OFFLINE = /resolve host|name resolution|ENOTFOUND|EAI_AGAIN|network is unreachable|ENETUNREACH|nodename nor/i;
const NOT_LISTENING = /connection refused|ECONNREFUSED|(?:couldn't|could not|failed to) connect/i;

/** The kernel does not say what it refused, so this goes by the errors that the command printed. */
export function explainDenial(
  { exitCode, stdout, stderr }: CommandEnd,
  { write, web }: Policy,
  { hidden }: FileRules,
  refusedAddress: string | undefined,
): string | undefined {
  if (exitCode !== 0 && /^(?:bwrap|apply-seccomp|sandbox-exec): /.test(stderr)) {
    return "The sandbox could not start, so the command did not run.";
  }
  const hosts = Array.isArray(web) ? web.join(", ") : "public hosts";
  if (refusedAddress) return `The sandbox refused ${clip(refusedAddress, 300)}: it allows only ${hosts}.`;

  const lines = `${stderr.slice(-20_000)}\n${exitCode === 0 ? "" : stdout.slice(-20_000)}`.split("\n");
  const says = (pattern: RegExp) => lines.filter((line) => pattern.test(line));
  const names = new Set(says(UNREADABLE).flatMap((line) => line.split(/[\s/:'"`‘’(),]+/)));
  const secret = hidden.map((path) => basename(path)).find((name) => name.includes(".") && names.has(name));
  if (secret) return `The sandbox hides ${secret} as a secret, so leave it out (for git: -- . ':!*${secret}').`;
  if (says(NOT_PERMITTED).some((line) => /sock|listen|connect/i.test(line))) {
    return "The sandbox allows no Unix sockets, so use a port on localhost.";
  }
  if (says(UNWRITABLE).length > 0 || (process.platform === "darwin" && says(NOT_PERMITTED).length > 0)) {
    return write.length > 0
      ? "The sandbox allows writing only in the workspace and $TMPDIR, and never changing or moving git's hooks and config, hidden secret files or the agent's own files."
      : "The sandbox allows writing only in $TMPDIR.";
  }
  if (says(OFFLINE).length > 0) {
    return web ? `The sandbox reaches only ${hosts}, and only through $HTTPS_PROXY.` : "The sandbox has no network.";
  }
  return process.platform === "linux" && says(NOT_LISTENING).length > 0
    ? "In the sandbox, localhost has only the servers that this same command starts, and other hosts must be allowed."
    : undefined;
}
