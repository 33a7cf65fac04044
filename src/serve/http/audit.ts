import type { JsonObject } from "../../base/json.ts";
import { log } from "../../base/warn.ts";

/** One line of JSON on stderr for each call: who, what and how it ended, and never its content. */
export function audit(began: number, facts: JsonObject): void {
  log(JSON.stringify({ audit: new Date(began).toISOString(), ...facts, ms: Date.now() - began }));
}
