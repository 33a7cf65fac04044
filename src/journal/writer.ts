import { readFileSync } from "node:fs";
import { hostname } from "node:os";
import { errnoOf } from "../base/errors.ts";
import { objectOr } from "../base/json.ts";

/** The process that writes a journal file. */
export interface Writer {
  host: string;
  pid: number;
  /** The process's start time, which tells it from a later process with the same id. Known only on Linux. */
  born?: string;
}

function inspect(pid: number): { born?: string; zombie?: boolean } {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8")
      .replace(/^.*\) /s, "")
      .split(" ");
    return { born: fields[19], zombie: fields[0] === "Z" };
  } catch {
    return {};
  }
}

let own: Writer | undefined;

export const thisWriter = (): Writer =>
  (own ??= { host: hostname(), pid: process.pid, born: inspect(process.pid).born });

/** A writer on another host cannot be seen from here, and is taken to have ended. */
export function isAlive(writer: unknown): boolean {
  const { host, pid, born } = objectOr(writer);
  if (host !== thisWriter().host || typeof pid !== "number" || pid <= 0) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (errnoOf(error) !== "EPERM") return false;
  }
  const now = inspect(pid);
  return !now.zombie && now.born === born;
}
