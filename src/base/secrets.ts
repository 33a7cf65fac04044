import { inJson, isObject } from "./json.ts";

// Secrets are removed at these boundaries, and nowhere else:
//   to a model or a listener   a run's events (runs/redaction.ts), and tools' descriptions (tools/pool.ts, agent/toolset.ts)
//   to or from a sandbox       tool results (agent/invoke.ts), the task (agent/toolset.ts), and what a program gives (code/)
//   to disk or Redis           journals (runs/redaction.ts)
//   to a person                error messages (base/errors.ts) and stderr (base/warn.ts)
// What a model wrote goes to tools, to its caller and back to the model exactly as it was written.

export type Env = Readonly<Record<string, string | undefined>>;

/** What stands in for a secret. It is our own wording, so that it is never mistaken for a user's text. */
export const MARKER = "[redacted by agent-tree]";

/** Anything shorter is a placeholder, and removing it would damage ordinary text. */
const SHORTEST = 8;

/** Each text to hide, and what it becomes. One table for the process: an agent must not reveal another's key either. */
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
 * Hides a password only where it follows this user in a URL, since it may be an ordinary word. A stock one such as
 * `postgres:postgres` is in every project's examples, so it is hidden only before this host.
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

/** Redacts every string and key in a JSON value. What holds no secret is returned itself, not a copy. */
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
