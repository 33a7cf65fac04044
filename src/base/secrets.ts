import { inJson, isObject } from "./json.ts";

// Secrets are removed where text crosses one of these boundaries. The main places are:
//   to a model or a listener   a run's events (journal/redaction.ts); tools' descriptions (tools/pool.ts, agent/toolset.ts)
//   to or from a sandbox       tool results (run/calls/invoke.ts); the task (agent/toolset.ts); a program's output (code/)
//   to disk or Redis           journals (journal/redaction.ts)
//   to a person                error messages (base/errors.ts) and stderr (base/warn.ts)
// What a model wrote goes to tools, to its caller and back to the model exactly as it was written,
// except after a resume, which reads the redacted journal.

export type Env = Readonly<Record<string, string | undefined>>;

/** What stands in for a secret. It is our own wording, so that it is never mistaken for a user's text. */
export const MARKER = "[redacted by agent-tree]";

/** A shorter value is taken for a placeholder such as "none". Hiding it would damage ordinary text. */
const SHORTEST = 8;

/** Each text to hide, and its replacement. All agents in the process share it, so none reveals another's key. */
const replacements = new Map<string, string>();
let pattern: RegExp | undefined;

function hide(before: string, secret: string, after: string): void {
  if (replacements.has(before + secret + after)) return;
  replacements.set(before + secret + after, before + MARKER + after);
  replacements.set(inJson(before + secret + after), inJson(before) + MARKER + inJson(after));
  pattern = undefined;
}

export function addSecret(value: string | undefined): void {
  if (value !== undefined && value.length >= SHORTEST) hide("", value, "");
}

/**
 * Hides a password only where it follows this user's name in a URL, since it may also be an ordinary word. A default
 * such as `postgres:postgres` appears in many projects' examples, so it is hidden only with this host.
 */
export const addUrlPassword = (user: string, password: string, host: string): void =>
  hide(`://${user}:`, password, user === password ? `@${host}` : "@");

export function redact(text: string): string {
  if (replacements.size === 0) return text;
  // The marker is matched too, and left alone, so that redacting twice changes nothing.
  pattern ??= new RegExp(
    [MARKER, ...replacements.keys()]
      .toSorted((a, b) => b.length - a.length)
      .map((each) => each.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"))
      .join("|"),
    "g",
  );
  return text.replace(pattern, (found) => replacements.get(found) ?? found);
}

/** Redacts every string and key in a JSON value. A value with no secret in it is returned as it is, not copied. */
export function redactValue<Value>(value: Value): Value {
  if (replacements.size === 0) return value;
  if (typeof value === "string") return redact(value) as Value;
  if (!Array.isArray(value) && !isObject(value)) return value;
  let changed = false;
  const clean = <Item>(item: Item): Item => {
    const cleaned = redactValue(item);
    changed ||= cleaned !== item;
    return cleaned;
  };
  if (Array.isArray(value)) {
    const items = value.map(clean);
    return changed ? (items as Value) : value;
  }
  const entries = Object.entries(value).map(([key, item]) => [clean(key), clean(item)]);
  return changed ? (Object.fromEntries(entries) as Value) : value;
}
