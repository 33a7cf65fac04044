import { createHash } from "node:crypto";
import { statSync } from "node:fs";
import { isAbsolute } from "node:path";
import { CAPS } from "../../base/caps.ts";
import { readBounded } from "../../base/decode.ts";
import { canonicalJson, inJson, type JsonObject, listOr } from "../../base/json.ts";
import { isInside } from "../../base/paths.ts";
import type { ToolStart } from "../../journal/events.ts";

/** The fields by which a call is matched with a recorded one. */
export type CallFacts = Pick<ToolStart, "server" | "tool" | "arguments" | "digests" | "folder">;

export const inputsOf = (args: JsonObject): string[] => listOr(args.inputs).slice(0, CAPS.inputCount).map(String);

/** Digests by path, cached because a fan-out often gives the same large file to every subagent. */
const known = new Map<string, { stamp: string; digest: string }>();
/** A file that changed this recently is not cached: it could change again and keep the same timestamp. */
const SETTLED_MS = 2000;

/** The hash of an input file's content. It is empty for a URL, and for a file that cannot be read from here. */
export function digestOf(input: string): string {
  try {
    if (!isAbsolute(input)) return "";
    const { size, ino, ctimeMs } = statSync(input);
    const stamp = `${size} ${ino} ${ctimeMs}`;
    const earlier = known.get(input);
    if (earlier?.stamp === stamp) return earlier.digest;
    const digest = createHash("sha256").update(readBounded(input, CAPS.inputBytes)).digest("hex").slice(0, 32);
    if (known.size >= 1000) known.clear();
    if (Date.now() - ctimeMs > SETTLED_MS) known.set(input, { stamp, digest });
    return digest;
  } catch {
    return "";
  }
}

/**
 * A key that is equal for two calls that ask the same. A program gets a new working folder each time it runs, so the
 * paths of `folders` are ignored, and an input file in the call's own folder is matched by its content.
 */
export function keyOf({ server, tool, arguments: args, digests, folder }: CallFacts, folders = [folder]): string {
  const byContent = (input: string, at: number) => (folder && isInside(folder, input) && digests?.[at]) || input;
  let key = canonicalJson([server, tool, digests?.length ? { ...args, inputs: inputsOf(args).map(byContent) } : args]);
  for (const each of folders) if (each) key = key.replaceAll(inJson(each), "\0");
  return key;
}

export const mentions = (args: JsonObject, path: string): boolean => JSON.stringify(args).includes(inJson(path));

/** The input files whose content differs between two otherwise equal calls, and that were modified after `time`. */
export const inputsChangedSince = (before: CallFacts, now: CallFacts, time: number): string[] =>
  inputsOf(now.arguments).filter(
    (input, at) => before.digests && before.digests[at] !== now.digests?.[at] && changedAt(input) > time,
  );

export function changedAt(path: string): number {
  try {
    return Math.floor(statSync(path).ctimeMs);
  } catch {
    return Infinity;
  }
}

/** Items by key, each list in the order given. */
export function groupBy<Item>(items: Item[], key: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const name = key(item);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return groups;
}
