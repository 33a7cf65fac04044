import { readFileSync } from "node:fs";
import { fixtureServer, folder } from "./files.mjs";

/** The entry of a server whose calls leave marks, and a function that lists the marks so far. */
export function effects() {
  const log = folder({ log: "" })("log");
  return { fx: fixtureServer("effects", log), sent: () => readFileSync(log, "utf8").split("\n").filter(Boolean) };
}

export const call = (name, args = {}) => ({ name, arguments: args });
