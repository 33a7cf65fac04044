import { fileURLToPath } from "node:url";
import { AbortScope } from "../base/abort.ts";
import { listOr, objectOr } from "../base/json.ts";
import { isFolder } from "../base/paths.ts";
import type { SendToClient } from "./elicitation.ts";

/**
 * The first of a host's MCP roots that is a folder here. Failing that the first of all, so that a run says what is wrong
 * and does not work in some other folder. A host that does not answer in `ms` is taken to have none.
 */
export async function askForRoot(send: SendToClient, signal: AbortSignal, ms?: number): Promise<string | undefined> {
  using stop = new AbortScope(signal);
  if (ms) stop.after(ms, () => "The host did not list its roots.");
  const { roots } = objectOr(await send({ method: "roots/list" }, stop.signal).catch(() => undefined));
  const paths = listOr(roots).map(toPath);
  return paths.find(isFolder) ?? paths.find(Boolean);
}

function toPath(root: unknown): string {
  try {
    return fileURLToPath(String(objectOr(root).uri));
  } catch {
    return "";
  }
}
