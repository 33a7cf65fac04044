import { basename } from "node:path";
import { type JsonObject, listOr, objectOr } from "../base/json.ts";
import { resolvePath } from "../base/paths.ts";
import { SourceFile } from "./document.ts";
import { type AgentFile, IGNORED_KEYS } from "./shape/agent.ts";
import type { Path, Source } from "./source.ts";
import type { AgentConfig, StdioServer } from "./types.ts";

/** Warns of what worked under CPE, another tool whose config files we load, and does not work here. */
export function warnOfCpe(file: AgentFile, config: AgentConfig, source: Source): void {
  const ignored = ignoredKeysIn(file);
  for (const path of ignored) source.warn(path, "this CPE key has no meaning here, and is ignored.");
  if (ignored.length > 0 || looksLikeCpe(file, source.file)) {
    if (!file.workspace) warnOfSandbox(file, source);
    warnOfBareVariables(source);
  }
  for (const server of config.servers) if (server.kind === "stdio") warnOfChild(server, source);
}

function ignoredKeysIn({ models = [], defaults = {}, mcpServers = {} }: AgentFile): Path[] {
  const inspect = (section: JsonObject, path: Path): Path[] =>
    Object.entries(section).flatMap(([key, value]) => {
      if (IGNORED_KEYS.has(key)) return [[...path, key]];
      const isSection = ["codeMode", "generationParams", "generationDefaults"].includes(key);
      return isSection ? inspect(objectOr(value), [...path, key]) : [];
    });
  return [
    ...inspect(defaults, ["defaults"]),
    ...models.flatMap((model, at) => inspect(model, ["models", at])),
    ...Object.entries(mcpServers).flatMap(([name, server]) => inspect(server, ["mcpServers", name])),
  ];
}

/** CPE requires a `display_name` of every model, and has neither `toolName` nor `limits`. */
const looksLikeCpe = ({ subagent, limits, models = [] }: AgentFile, path: string): boolean =>
  /(?:^|\.)cpe\.\w+$/.test(basename(path)) ||
  (!subagent?.toolName && !limits && models.length > 0 && models.every((model) => model.display_name));

/** CPE runs programs with all the user's rights, so its files never had to ask for any. */
function warnOfSandbox({ defaults, models = [] }: AgentFile, source: Source): void {
  const closed = [
    { codeMode: defaults?.codeMode, path: ["defaults", "codeMode"] },
    ...models.map(({ codeMode }, at) => ({ codeMode, path: ["models", at, "codeMode"] })),
  ].find(({ codeMode }) => codeMode?.enabled && codeMode.permissions === undefined);
  if (!closed) return;
  source.warn(
    closed.path,
    "under CPE a program could change files and run commands. Here programs are TypeScript in a sandbox, and can do " +
      'neither. To work on a project, add "workspace: {access: write, shell: true}" at the top level. If the sandbox ' +
      'is what you want, add "permissions: {}" here.',
  );
}

/** CPE also expands `$NAME`, which here would reach a server as text. */
function warnOfBareVariables(source: Source): void {
  for (const [server, entry] of Object.entries(objectOr(objectOr(source.value).mcpServers))) {
    for (const [key, value] of Object.entries(objectOr(entry))) {
      const name = /\$([A-Z_][A-Z\d_]*)\b/.exec(JSON.stringify(value))?.[1];
      if (name) {
        source.warn(["mcpServers", server, key], `CPE expands $${name}, and here it is text. Write \${${name}}.`);
      }
    }
  }
}

function warnOfChild({ name, command, args, cwd, env }: StdioServer, source: Source): void {
  if (!/(?:^|[\\/])cpe(?:\.exe)?$/i.test(command) || !args.includes("serve")) return;
  const words = args.flatMap((arg) => arg.replace(/^--config=/, "--config\n").split("\n"));
  const config = words.find((_word, at) => words[at - 1] === "--config") ?? "cpe.yaml";
  const needed = keyVariablesIn(resolvePath(cwd, config));
  const lacking = needed ? needed.find((variable) => !env[variable]) : "ANTHROPIC_API_KEY";
  const given = Object.keys(objectOr(objectOr(objectOr(objectOr(source.value).mcpServers)[name]).env));
  if (!lacking || (!needed && given.length > 0)) return;
  source.warn(
    ["mcpServers", name, "command"],
    'cpe is another program, so it is given no model key. Write "command: agent" to serve its file with agent-tree, ' +
      `or pass the key on with: env: {${lacking}: "\${${lacking}}"}`,
  );
}

/** The key variables of the model that a CPE file uses, or undefined if the file cannot be read. */
function keyVariablesIn(file: string): string[] | undefined {
  try {
    const { models, defaults } = objectOr(new SourceFile(file).value);
    const { model: ref } = objectOr(defaults);
    return listOr(models)
      .map(objectOr)
      .filter((model) => ref === undefined || model.ref === ref)
      .flatMap(({ api_key_env: variable }) => (typeof variable === "string" ? variable : []));
  } catch {
    // cpe reports the fault in its own file when it starts.
    return undefined;
  }
}
