import { existsSync } from "node:fs";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { isSecretName } from "../../../base/credentials.ts";
import { readText } from "../../../base/decode.ts";
import { messageOf } from "../../../base/errors.ts";
import { isObject, type JsonObject, listOr, mapValues, objectOr } from "../../../base/json.ts";
import { isFolder } from "../../../base/paths.ts";
import { didYouMean } from "../../../base/text.ts";
import { warn } from "../../../base/warn.ts";
import { isHttpUrl } from "../../../config/context.ts";
import { editServers, serverNames } from "../../../config/edit.ts";
import { serversOfHost } from "../../../config/hosts/entries.ts";
import { parseHostFile } from "../../../config/hosts/files.ts";
import { note } from "../../print.ts";
import { type ConfigOption, usageError } from "../../session.ts";
import { HOST_FILE_BYTES, hostNamed } from "./host-settings.ts";

interface AddOptions extends ConfigOption {
  agent?: string;
  env?: string[];
  header?: string[];
  sse?: boolean;
  force?: boolean;
}

function pairs(flag: string, form: string, given: string[] | undefined): Record<string, string> | undefined {
  const entries = given?.map((pair) => {
    const [, key, value] = /^([\w-]+)(?:=|: ?)(.*)$/s.exec(pair) ?? [];
    if (!key) throw usageError(`${flag} takes ${form}.`);
    return [key, value];
  });
  return entries && (Object.fromEntries(entries) as Record<string, string>);
}

export function add(name: string, [command, ...args]: string[], options: AddOptions): void {
  const file = resolve(options.config);
  if (serverNames(file).includes(name) && !options.force) {
    throw usageError(`${file} has a server "${name}". Add --force to replace it.`);
  }
  if ((command === undefined) === (options.agent === undefined)) {
    throw usageError("Give one of: a URL, --agent FILE, or -- COMMAND ARGS.");
  }
  // The person typed this path relative to the working directory, but it will be read relative to the config file.
  const fromFile = (path: string) =>
    path.startsWith(".") || path === options.agent
      ? `./${relative(dirname(file), resolve(path)).replaceAll("\\", "/")}`
      : path;
  const env = pairs("--env", "NAME=VALUE", options.env);
  if (options.agent && !existsSync(options.agent)) throw usageError(`${resolve(options.agent)} does not exist.`);
  const namesFileHere = dirname(file) !== process.cwd() && args.some((arg) => !isAbsolute(arg) && existsSync(arg));
  let entry: JsonObject;
  if (command === undefined) entry = { agent: fromFile(options.agent ?? ""), env };
  else if (isHttpUrl(command)) {
    entry = {
      type: options.sse ? "sse" : "http",
      url: command,
      headers: pairs("--header", '"Name: value"', options.header),
    };
  } else {
    entry = {
      command: fromFile(command),
      args: args.length > 0 ? args : undefined,
      cwd: namesFileHere ? fromFile(".") : undefined,
      env,
    };
  }
  write(file, { [name]: entry });
}

export function remove(name: string, { config }: ConfigOption): void {
  const file = resolve(config);
  const names = serverNames(file);
  if (!names.includes(name)) throw usageError(`${file} has no server "${name}". ${didYouMean(name, names)}`);
  editServers(file, { [name]: undefined });
  note(`Removed "${name}" from ${file}.`);
}

export function importFrom(source: string, { config, force }: ConfigOption & { force?: boolean }): void {
  const isPath = /[./\\]/.test(source) || (existsSync(source) && !isFolder(source));
  const sources = isPath ? ([resolve(source)] as const) : hostNamed(source).userFiles();
  const [from] = sources;
  const file = resolve(config);
  const settings = sources.map(readSettings).reduceRight(overlay);
  const listed = Object.entries(
    serversOfHost(settings, from, (server, key) => warn(`${server}: "${key}" has no meaning here, and is left out.`)),
  );
  const found = listed.filter(([name, entry]) => {
    const why = whyLeftOut(entry, file);
    if (why) warn(`${name}: ${why}, and is left out.`);
    return !why;
  });
  if (found.length === 0) throw usageError(`${from} lists no servers.`);
  const taken = force ? [] : serverNames(file);
  for (const [name] of found) {
    if (taken.includes(name)) note(`Kept the "${name}" that is there. Add --force to replace it.`);
  }
  write(file, Object.fromEntries(found.filter(([name]) => !taken.includes(name))));
}

function readSettings(file: string): JsonObject {
  try {
    return parseHostFile(file, readText(file, HOST_FILE_BYTES));
  } catch (error) {
    throw usageError(`Cannot import from ${file}: ${messageOf(error).replace(`${file} `, "it ")}`);
  }
}

/** Merges two settings files at every depth, as a host that reads several does. */
const overlay = (under: JsonObject, over: JsonObject): JsonObject => ({
  ...under,
  ...mapValues(over, (value, key) => (isObject(value) ? overlay(objectOr(under[key]), value) : value)),
});

function whyLeftOut(entry: JsonObject, file: string): string | undefined {
  if (listOr(entry.args).includes(file)) return "it runs this very file";
  if (!entry.command && !entry.url) return "it has no command and no url";
  return /\{file:[^}"]+\}/.test(JSON.stringify(entry))
    ? "it has a {file:PATH}, which only opencode fills in"
    : undefined;
}

function write(file: string, entries: Record<string, JsonObject>): void {
  if (Object.keys(entries).length > 0) editServers(file, entries);
  for (const [name, { env, headers }] of Object.entries(entries)) {
    note(`Added "${name}" to ${file}.`);
    for (const [key, value] of Object.entries({ ...objectOr(env), ...objectOr(headers) })) {
      if (isSecretName(key) && !String(value).includes("${")) {
        warn(
          `${name}: ${key} is written in the clear. Before you share the file, move it to ${join(dirname(file), ".env")} and write \${NAME}.`,
        );
      }
    }
  }
}
