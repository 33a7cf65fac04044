import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { isObject, type JsonObject, listOr, mapValues } from "../../../base/json.ts";
import { OAUTH_KEYS, SERVER_KEYS } from "../../shape/server.ts";
import type { Origin } from "./origin.ts";
import type { HostServer } from "./server.ts";
import { namesIn } from "./settings.ts";

/** Labels, and settings that only spare a person the host's own questions. Nothing is lost without them. */
const HOST_ONLY = ["autoApprove", "alwaysAllow", "trust", "description", "gallery", "version"];

export const OWN_SWITCH = "its own entry";

const OAUTH_NAMES: Record<string, string> = {
  client_id: "clientId",
  CLIENT_ID: "clientId",
  client_secret: "clientSecret",
  CLIENT_SECRET: "clientSecret",
  callback_port: "callbackPort",
  scopes: "scope",
};

/** A timeout in milliseconds, as a duration. */
export const inMs = (timeout: unknown): unknown => (Number(timeout) > 0 ? `${Number(timeout)}ms` : timeout);

/** Moves the keys that hosts share, and our own, from `given` to the entry. It reports the rest. */
export function takeSharedKeys(server: HostServer, origin: Origin): void {
  const { given, entry } = server;
  const isOn = (key: string, on: boolean) => [undefined, on, String(on)].some((value) => value === given[key]);
  if (!isOn("disabled", false) || !isOn("enabled", true)) server.offBy = OWN_SWITCH;
  server.take("disabled", "enabled");
  server.take(...HOST_ONLY);
  if (!given.queue) server.take("name");

  takeTransport(server);
  takeCommand(server, origin);
  const own: JsonObject = { env: envOf(server), oauth: oauthOf(server), timeout: timeoutOf(server) };
  for (const [key, value] of Object.entries({ ...given, ...own })) {
    if (!SERVER_KEYS.includes(key)) server.drop(key);
    else if (value !== undefined) entry[key] = value;
  }
  if (entry.url && entry.env) server.warn('"env" has no effect on a remote server. A token belongs in "headers".');
}

function takeTransport(server: HostServer): void {
  const type = server.take("type", "transport", "transportType");
  const isHttp = server.given.httpUrl !== undefined;
  const url = server.take("httpUrl", "url", "serverUrl");
  if (isObject(type)) return server.refuse('its "transport" is a mapping, which we do not read');
  if (url === undefined || url === "") return;
  if (server.given.command !== undefined && type !== undefined) {
    if (type === "stdio" || type === "local") return server.drop("url");
    server.take("command", "args");
    server.drop("command");
  }
  if (/^(?:wss?|unix|pipe):/i.test(String(url))) server.refuse("it is reached by neither HTTP nor stdio");
  if (!isHttp && (type === "sse" || (type === undefined && /\/sse\/?(?:[?#]|$)/.test(String(url))))) {
    server.entry.type = "sse";
  }
  server.entry.url = url;
}

/** Some hosts take the program and its arguments as one list, or as one line. */
function takeCommand(server: HostServer, { scope, project, isCopy }: Origin): void {
  const [command, args] = [server.take("command"), server.take("args")];
  let words = [command].flat();
  const isLine = typeof command === "string" && /^[\w.-]+ /.test(command) && !existsSync(resolve(project, command));
  if (isLine && (scope || isCopy)) {
    if (/[|&;<>`]|\$\(/.test(command)) server.refuse("its command needs a shell");
    words = (command.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []).map((word) =>
      word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"),
    );
    server.warn("its command is a whole line, and is split into the program and its arguments.");
  }
  const [program, ...first] = words;
  if (/^(?:\$\w|%\w+%)/.test(String(program))) {
    server.warn("its command has a variable that only a shell fills in. Write ${NAME}.");
  }
  if (program !== undefined) server.entry.command = program;
  if (args !== undefined && !Array.isArray(args)) server.entry.args = args;
  else if (first.length + listOr(args).length > 0) server.entry.args = [...first, ...listOr(args)];
}

function envOf(server: HostServer): unknown {
  const env = server.take("env");
  if (!isObject(env)) return env;
  if (Object.keys(env).length === 0) return undefined;
  return mapValues(env, (value, name) => {
    if (value === null) server.warn(`the host removed the variable ${name}. Here it is empty.`);
    return value ?? "";
  });
}

/** A number that is still here is from a host whose unit we do not know. */
function timeoutOf(server: HostServer): unknown {
  const timeout = server.take("timeout");
  if (!(Number(timeout) >= 1000)) return timeout;
  const unit = Number(timeout) >= 5000 ? "ms" : "s";
  server.warn(`its timeout has no unit, and is read as ${Number(timeout)}${unit}.`);
  return `${Number(timeout)}${unit}`;
}

function oauthOf(server: HostServer): JsonObject | undefined {
  const given = server.take("oauth");
  if (!isObject(given) || given.enabled === false) return undefined;
  const oauth: JsonObject = {};
  for (const [key, value] of Object.entries(given)) {
    const ours = Object.hasOwn(OAUTH_NAMES, key) ? OAUTH_NAMES[key] : key;
    const port = /^redirect_?uri$/i.test(key) && /^http:\/\/127\.0\.0\.1:(\d+)\/callback$/.exec(String(value))?.[1];
    if (port) oauth.callbackPort = Number(port);
    else if (ours === "scope") oauth.scope = namesIn(value).join(" ") || undefined;
    else if (ours && OAUTH_KEYS.includes(ours)) oauth[ours] = value;
    else if (key !== "enabled") server.drop(`oauth.${key}`);
  }
  return Object.values(oauth).some((value) => value !== undefined) ? oauth : undefined;
}
