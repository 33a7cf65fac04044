import { join } from "node:path";
import { isSecretName } from "../../base/credentials.ts";
import { type Env, redact } from "../../base/secrets.ts";

/** `env` less each variable that is named like a secret or holds one, unless it is among `kept`. */
export const withoutKeys = (env: Env, kept: string[] = []): Env =>
  Object.fromEntries(
    Object.entries(env).filter(
      ([name, value = ""]) => kept.includes(name) || (!isSecretName(name) && redact(value) === value),
    ),
  );

/** Nobody is there to page, edit or type a password, and colour would only cost tokens. */
export const UNATTENDED: Env = {
  TERM: "dumb",
  NO_COLOR: "1",
  FORCE_COLOR: undefined,
  CLICOLOR_FORCE: undefined,
  PAGER: "cat",
  GIT_PAGER: "cat",
  GIT_EDITOR: "false",
  GIT_TERMINAL_PROMPT: "0",
  npm_config_update_notifier: "false",
};

export const tempVariables = (temp: string): Env => ({ TMPDIR: temp, TMP: temp, TEMP: temp });

/**
 * Moves the caches of tools that fail if they cannot write theirs. XDG_CACHE_HOME stays, because others keep there
 * what they have installed, such as Playwright's browsers.
 */
export const cacheVariables = (temp: string): Env => ({
  NPM_CONFIG_CACHE: undefined,
  npm_config_cache: join(temp, "cache", "npm"),
  PIP_CACHE_DIR: join(temp, "cache", "pip"),
  UV_CACHE_DIR: join(temp, "cache", "uv"),
  GOCACHE: join(temp, "cache", "go"),
  CCACHE_DIR: join(temp, "cache", "ccache"),
});
