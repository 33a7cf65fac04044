import { isObject, mapValues } from "./json.ts";

export type Env = Readonly<Record<string, string | undefined>>;

const SECRET_NAME =
  /(?:(?:^|[_-])(?:keys?|pat|pass)|apikey|token|secret|password|passwd|credentials?|authorization|cookie)$/i;
/** Anything shorter is a placeholder, and removing it would damage ordinary text. */
const SHORTEST = 8;

/** What stands in for a secret. It is our own wording, so that it is never mistaken for a user's text. */
export const MARKER = "[redacted by agent-tree]";

// One list for the process: an agent must not reveal another agent's key either.
let known: string[] = [];

export const isSecretName = (name: string): boolean => SECRET_NAME.test(name);

export function addSecret(value: string | undefined): void {
  if (value === undefined || value.length < SHORTEST || known.includes(value)) return;
  const inJson = JSON.stringify(value).slice(1, -1);
  known = [...new Set([...known, value, inJson])].toSorted((a, b) => b.length - a.length);
}

/** Learns the values of variables or headers whose names mark them as secret, and passwords in URLs. */
export function addSecretsFrom(values: Env): void {
  for (const [name, value] of Object.entries(values)) {
    if (!value) continue;
    addSecret(/^[a-z+]+:\/\/[^/:@]*:([^/@]+)@/i.exec(value)?.[1]);
    if (!isSecretName(name) || /^(?:[/~]|\$\{|[a-z]:\\)/i.test(value)) continue;
    for (const part of /keys$/i.test(name) ? value.split(",") : [value]) {
      addSecret(part.trim().replace(/^(?:Bearer|Basic) /i, ""));
    }
  }
}

export function redact(text: string): string {
  let clean = text;
  for (const secret of known) if (clean.includes(secret)) clean = clean.replaceAll(secret, MARKER);
  return clean;
}

/** Redacts every string in a JSON value, keeping its shape. */
export function redactValue<Value>(value: Value): Value {
  if (typeof value === "string") return redact(value) as Value;
  if (Array.isArray(value)) return value.map(redactValue) as Value;
  return isObject(value) ? (mapValues(value, redactValue) as Value) : value;
}
