import { readFileSync } from "node:fs";
import { fixtureServer, folder } from "./files.mjs";

/** The entry of a server that logs the `id` of each `send` and `post`, and a function that lists those ids. */
export function effects() {
  const log = folder({ log: "" })("log");
  return { fx: fixtureServer("effects", log), sent: () => readFileSync(log, "utf8").split("\n").filter(Boolean) };
}

export const call = (name, args = {}) => ({ name, arguments: args });
