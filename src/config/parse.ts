import type * as z from "zod/v4";
import { isObject, tryParse } from "../base/json.ts";
import { clip, didYouMean, nearest } from "../base/text.ts";
import type { Path, Source } from "./source.ts";
import { IGNORED_KEYS, sectionHint } from "./shape/agent.ts";

type Issue = z.core.$ZodIssue;
type Holder = Record<PropertyKey, unknown>;

const KINDS: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "a mapping",
  record: "a mapping",
};

/**
 * Parses `value` by `shape`, reporting every mistake to `source`. What is wrong is left out of the result, so
 * the caller can go on to find the remaining mistakes. `value` is changed in place.
 */
export function parseShape<Value>(shape: z.ZodType<Value>, value: unknown, source: Source): Value | undefined {
  const root: Holder = { value };
  for (let round = 0; round < 10; round++) {
    const parsed = shape.safeParse(root.value);
    if (parsed.success) return parsed.data;
    for (const issue of parsed.error.issues.flatMap(likeliest)) {
      const { path } = issue;
      const holder = holderOf(root, ["value", ...path]);
      const key = path.at(-1) ?? "value";
      if (!holder) continue;
      const given = holder[key];
      if (issue.code === "unrecognized_keys" && isObject(given)) {
        for (const unknown of issue.keys) {
          const hint = path[0] === "models" && path.length === 2 ? CPE_MODEL_KEYS.get(unknown) : undefined;
          source.mistake([...path, unknown], `unknown key. ${hint ?? suggest(unknown, issue.message.split(" "))}`);
          delete given[unknown];
        }
      } else if (given === undefined) {
        // A required value is missing or was dropped as invalid, so the mapping or list item around it is dropped too.
        if (!source.hasMistakeIn(path)) {
          source.mistake(path, `is required.${"values" in issue ? ` Choose from: ${issue.values.join(", ")}.` : ""}`);
        }
        if (Array.isArray(holder)) holder.splice(Number(key), 1);
        else delete holderOf(root, ["value", ...path.slice(0, -1)])?.[path.at(-2) ?? "value"];
      } else if (given === null && !Array.isArray(holder)) {
        delete holder[key];
      } else {
        const converted = convert(issue, given, source);
        if (converted === undefined) source.mistake(path, explain(issue, given));
        holder[key] = converted;
      }
    }
  }
  return undefined;
}

const SHORTHANDS: Record<string, string> = {
  codeMode: " Write codeMode: {enabled: true}.",
  outputSchema: " For a file, use outputSchemaPath.",
  inputSchema: " For a file, use inputSchemaPath.",
};

/** Later releases of CPE have these on each model. */
const CPE_MODEL_KEYS = new Map([
  ["generationParams", 'On a model it is named "generationDefaults".'],
  ["mcpServers", "It belongs at the top level, for all models."],
  ["thinkingValues", "Remove this CPE key, and choose one value with generationDefaults.thinkingBudget."],
]);

function suggest(key: string, known: string[]): string {
  const offered = known.filter((each) => !IGNORED_KEYS.has(each));
  const guess = nearest(key, offered) ?? offered.find((each) => key.length > 3 && each.startsWith(key));
  return guess ? `Did you mean "${guess}"?` : (sectionHint(key) ?? didYouMean(key, offered));
}

function holderOf(root: Holder, path: Path): Holder | undefined {
  let node: unknown = root;
  for (const step of path.slice(0, -1)) node = (node as Holder | undefined)?.[step];
  return typeof node === "object" && node !== null ? (node as Holder) : undefined;
}

/** For a union, the issues of the alternative that the writer evidently meant. */
function likeliest(issue: Issue): Issue[] {
  if (issue.code !== "invalid_union") return [issue];
  const meant = issue.errors.find((issues) =>
    issues.every(({ path, code }) => path.length > 0 || code === "unrecognized_keys"),
  );
  return meant?.flatMap((inner) => likeliest({ ...inner, path: [...issue.path, ...inner.path] })) ?? [issue];
}

/** Fixes a harmless type mismatch: a number where text is wanted, as in `args: [8080]`, or a number from a variable. */
function convert(issue: Issue, given: unknown, source: Source): unknown {
  if (issue.code !== "invalid_type") return undefined;
  if (issue.expected === "string") {
    return typeof given === "object" ? undefined : (source.written(issue.path) ?? JSON.stringify(given));
  }
  const value = typeof given === "string" ? tryParse(given) : undefined;
  return typeof value === issue.expected && typeof value !== "object" ? value : undefined;
}

function explain(issue: Issue, given: unknown): string {
  const found = Array.isArray(given) ? "a list" : isObject(given) ? "a mapping" : clip(JSON.stringify(given), 60);
  switch (issue.code) {
    case "invalid_type":
      return `must be ${KINDS[issue.expected] ?? issue.expected}, not ${found}.${SHORTHANDS[String(issue.path.at(-1))] ?? ""}`;
    case "invalid_value":
      return `${found} is not known. ${didYouMean(String(given), issue.values.map(String))}`;
    case "too_small":
      if (issue.origin !== "number") return "must not be empty.";
      return `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}, not ${found}.`;
    case "too_big":
      return `must be at most ${issue.maximum}, not ${found}.`;
    default:
      return `${issue.message}, not ${found}.`;
  }
}
