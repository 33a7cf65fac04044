import { parseExact, toJson } from "../base/exact-json.ts";
import { shortHash } from "../base/hash.ts";
import { isObject, type JsonObject, mapValues, objectOr } from "../base/json.ts";
import { clip } from "../base/text.ts";
import type { JournalEvent } from "./events.ts";
import { toStoredEvent } from "./stored-event.ts";

// A journal's lines stay short: whatever is large is stored apart, once, under the hash of its JSON.
// docs/protocol.md describes the format.

const LONG_TEXT = 4096;
const LONG_LINE = 16_384;
/** How much of a long text stays in the line, which is enough for `agent runs list`. */
const PREVIEW = 256;

type JsonPath = (string | number)[];

/** A record whose large parts were moved out. `stored` gives each part's path in the record, and its content name. */
interface Packed extends JsonObject {
  stored?: [JsonPath, string][];
}

/** The fields that can be large even with no long text in them, such as a list of many small values. */
const BODIES: Partial<Record<JournalEvent["type"], JsonPath[]>> = {
  run_start: [["task", "data"]],
  message: [["message"], ["answer"]],
  model_end: [["message"]],
  tool_start: [["arguments"], ["clock"]],
  tool_end: [["result"]],
  run_end: [["outcome", "output"]],
};

export interface PackedEvent {
  line: string;
  /** The content names that appear in the line itself. */
  names: string[];
  /** Every piece of content that the line needs, directly or not, as JSON by its name. */
  contents: Map<string, string>;
}

export function packEvent(given: JournalEvent): PackedEvent {
  const event = toStoredEvent(given);
  const contents = new Map<string, string>();
  function keep(kind: "text" | "value" | "dialog", value: unknown): string {
    const json = toJson(value);
    const name = `${kind}-${shortHash(json)}`;
    contents.set(name, json);
    return name;
  }
  function withoutLongTexts(record: object, stored: [JsonPath, string][] = []): Packed {
    const visit = (value: unknown, path: JsonPath): unknown => {
      if (Array.isArray(value)) return value.map((item, at) => visit(item, [...path, at]));
      if (isObject(value)) return mapValues(value, (item, key) => visit(item, [...path, key]));
      if (typeof value !== "string" || value.length < LONG_TEXT) return value;
      stored.push([path, keep("text", value)]);
      return clip(value, PREVIEW);
    };
    return { ...objectOr(visit(record, [])), ...(stored.length > 0 && { stored }) };
  }
  const finish = (packed: Packed) => ({ line: toJson(packed), names: namesIn(packed), contents });

  if (event.type === "dialog") {
    // Each message names the one before it, so a longer dialog shares all of a shorter one.
    let before: string | undefined;
    for (const value of event.messages) before = keep("dialog", withoutLongTexts({ before, value }));
    return finish({ ...event, messages: [], ...(before && { stored: [[["messages"], before]] }) });
  }
  const line = toJson(event);
  if (line.length < LONG_TEXT) return { line, names: [], contents };
  const packed = finish(withoutLongTexts(event));
  if (packed.line.length < LONG_LINE) return packed;

  let rest: JsonObject = { ...event };
  const stored: [JsonPath, string][] = [];
  for (const path of BODIES[event.type] ?? []) {
    const value = valueAt(rest, path);
    if (value === undefined) continue;
    stored.push([path, keep("value", withoutLongTexts({ value }))]);
    rest = withNullAt(rest, path);
  }
  return finish(withoutLongTexts(rest, stored));
}

const valueAt = (root: unknown, path: JsonPath): unknown =>
  path.reduce((node, step) => (node && Object.hasOwn(node, step) ? (node as JsonObject)[step] : undefined), root);

const withNullAt = (record: JsonObject, [step = "", ...rest]: JsonPath): JsonObject => ({
  ...record,
  [step]: rest.length === 0 ? null : withNullAt(objectOr(record[step]), rest),
});

/** The content names that a line, or a piece of content, refers to. */
export const namesIn = ({ stored = [], before }: Packed): string[] => [
  ...stored.map(([, name]) => name),
  ...(typeof before === "string" ? [before] : []),
];

/** A name is read from a journal and then used as a file name, so it must be checked. */
export const isContentName = (name: string): boolean => /^(?:text|value|dialog)-[\da-f]{32}$/.test(name);

export type ReadContent = (name: string) => Promise<string | null | undefined>;

/** Returns a function that restores a line's moved-out parts in place, and throws if one is missing or damaged. */
export function unpacker(read: ReadContent): (packed: Packed) => Promise<void> {
  const texts = new Map<string, unknown>();

  async function load(name: string): Promise<unknown> {
    const json = isContentName(name) ? await read(name) : undefined;
    if (!json || !name.endsWith(shortHash(json))) throw new Error(`its content ${name} is missing or damaged`);
    return parseExact(json);
  }

  async function valueOf(name: string): Promise<unknown> {
    if (name.startsWith("text")) return texts.get(name) ?? texts.set(name, await load(name)).get(name);
    const values: unknown[] = [];
    for (let next: unknown = name; typeof next === "string";) {
      const packed = objectOr(await load(next));
      await unpack(packed);
      values.push(packed.value);
      next = packed.before;
    }
    return name.startsWith("dialog") ? values.toReversed() : values[0];
  }

  async function unpack(packed: Packed): Promise<void> {
    for (const [path, name] of packed.stored ?? []) {
      const holder = valueAt(packed, path.slice(0, -1));
      Object.defineProperty(holder, path.at(-1) ?? "", { value: await valueOf(name) });
    }
    delete packed.stored;
  }

  return unpack;
}
