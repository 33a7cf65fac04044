import { statSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import { readText } from "../base/decode.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import { isObject, mapValues } from "../base/json.ts";
import { resolvePath } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/processes.ts";
import type { Env } from "../base/secrets.ts";
import type { Path } from "./source.ts";

/** A variable's value. Some hosts pass `${KEY}` through unexpanded, which counts as unset, as does an empty value. */
export function valueOf(env: Env, name: string): string | undefined {
  const key = IS_WINDOWS ? Object.keys(env).find((each) => each.toUpperCase() === name.toUpperCase()) : name;
  const value = key !== undefined && Object.hasOwn(env, key) ? env[key] : undefined;
  return value && !/^\$\{[^}]*\}$/.test(value) ? value : undefined;
}

/** Whether a variable names one of a cloud's files of credentials. */
export const namesCloudFile = (name: string): boolean =>
  /^(?:GOOGLE_APPLICATION_CREDENTIALS|AZURE_CLIENT_CERTIFICATE_PATH|AWS_(?:CONFIG|SHARED_CREDENTIALS)_FILE|(?:AWS|AZURE)_\w+_TOKEN_FILE)$/.test(
    name,
  );

/** The environment, with what it lacks filled in from the `.env` in `folder`. */
export function withDotEnv(env: Env, folder: string): Env {
  const file = join(folder, ".env");
  const found = readDotEnv(file);
  const lacking = Object.entries(found)
    .filter(([name]) => valueOf(env, name) === undefined)
    // A subagent inherits the variable, and its folder may be another.
    .map(([name, value]) => [name, value && namesCloudFile(name) ? resolvePath(folder, value) : value]);
  return { ...env, ...Object.fromEntries(lacking) };
}

export function readDotEnv(file: string): Record<string, string> {
  try {
    // `.env` may be a folder, usually a Python environment, and is then ignored.
    return statSync(file, { throwIfNoEntry: false })?.isFile() ? parse(readText(file)) : {};
  } catch (cause) {
    throw new AgentError("invalid_config", messageOf(cause), { cause });
  }
}

export interface Unset {
  path: Path;
  name: string;
}

/** Expands `${VAR}` and `${VAR:-default}` in every string. `$${` is a literal `${`. */
export function expandVariables(root: unknown, env: Env): { value: unknown; unset: Unset[] } {
  const unset: Unset[] = [];
  function expand(value: unknown, path: Path): unknown {
    if (Array.isArray(value)) return value.map((item, at) => expand(item, [...path, at]));
    if (isObject(value)) return mapValues(value, (item, key) => expand(item, [...path, key]));
    if (typeof value !== "string") return value;
    return value.replace(
      /\$\$\{|\$\{([A-Za-z_]\w*)(?::-([^}]{0,4096}))?\}/g,
      (whole, name?: string, fallback?: string) => {
        if (name === undefined) return "${";
        const found = valueOf(env, name) ?? fallback ?? (env[name] === "" ? "" : undefined);
        if (found === undefined) unset.push({ path, name });
        return found ?? whole;
      },
    );
  }
  return { value: expand(root, []), unset };
}

export const unsetMessage = (name: string, folder: string): string =>
  `the variable ${name} is not set. Set it in the environment or in ${join(folder, ".env")}.`;
