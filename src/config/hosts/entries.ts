import { basename, dirname } from "node:path";
import { isObject, type JsonObject, listOr, mapValues, objectOr } from "../../base/json.ts";
import { agentFile, SERVER_KEYS } from "../shape.ts";
import { fromGemini, fromOpencode, ourOAuth, withOurFilters } from "./dialects.ts";

/** Settings that mean something only to the host that wrote them. */
const HOST_ONLY = new Set([
  "disabled",
  "enabled",
  "autoApprove",
  "alwaysAllow",
  "description",
  "gallery",
  "version",
  "dev",
  "trust",
  "transport",
  "serverUrl",
  "httpUrl",
  "http_headers",
]);

/** Whether a JSON file is a host's own settings, with none of our sections. */
export function isHostFile(file: string, value: unknown): value is JsonObject {
  const ours = Object.keys(agentFile.shape).filter((key) => !["mcpServers", "$schema"].includes(key));
  return (
    /\.jsonc?$/.test(file) &&
    isObject(value) &&
    Boolean(value.mcpServers ?? value.servers ?? value.mcp) &&
    !ours.some((key) => key in value)
  );
}

/**
 * Converts a host's servers into entries for our `mcpServers`. `onDropped` is called for each setting that is left out.
 */
export function serversOfHost(
  settings: JsonObject,
  file: string,
  onDropped: (server: string, key: string) => void,
): Record<string, JsonObject> {
  const folder = basename(dirname(file));
  const workspace = /^\.(?:vscode|cursor)$/.test(folder) ? dirname(dirname(file)) : process.cwd();
  const all = mapValues(listedIn(settings), (given) => {
    const entry = objectOr(translate(given, workspace));
    return withOurFilters(folder === ".gemini" ? fromGemini(entry) : fromOpencode(entry));
  });
  // Gemini CLI turns servers off with these two lists.
  const { allowed, excluded } = objectOr(settings.mcp);
  const isAllowed = (name: string) =>
    !listOr(excluded).includes(name) && (listOr(allowed).length === 0 || listOr(allowed).includes(name));
  const active = Object.entries(all).filter(
    ([name, entry]) => entry.disabled !== true && entry.enabled !== false && isAllowed(name),
  );
  return mapValues(Object.fromEntries(active), ({ type, ...entry }, name) => {
    for (const key of Object.keys(entry)) if (!SERVER_KEYS.includes(key) && !HOST_ONLY.has(key)) onDropped(name, key);
    // Some hosts give a timeout in seconds, and some in milliseconds.
    const timeout = Number(entry.timeout) >= 5000 ? Number(entry.timeout) / 1000 : entry.timeout;
    const oauth = ourOAuth(entry.oauth, (key) => onDropped(name, key));
    const url = entry.httpUrl ?? entry.url ?? entry.serverUrl;
    const known = { ...entry, url, headers: entry.headers ?? entry.http_headers, timeout, oauth };
    const isSse = (type ?? entry.transport) === "sse" || (!type && !entry.httpUrl && String(url).endsWith("/sse"));
    return {
      ...(isSse && { type: "sse" }),
      ...Object.fromEntries(
        Object.entries(known).filter(([key, value]) => SERVER_KEYS.includes(key) && value !== undefined),
      ),
    };
  });
}

function listedIn(settings: JsonObject): JsonObject {
  const mcp = objectOr(settings.mcp);
  // opencode lists its servers directly under `mcp`, where other hosts have settings that are not objects.
  const ofOpencode = Object.fromEntries(Object.entries(mcp).filter(([, entry]) => isObject(entry)));
  const ofProject = objectOr(objectOr(settings.projects)[process.cwd()]).mcpServers;
  return {
    ...objectOr(settings.mcpServers ?? settings.servers ?? mcp.servers ?? settings.mcp_servers ?? ofOpencode),
    ...objectOr(ofProject),
  };
}

/** Converts editors' placeholders such as `${env:X}`. A value that the editor would prompt for becomes a variable. */
function translate(value: unknown, workspace: string): unknown {
  if (Array.isArray(value)) return value.map((item) => translate(item, workspace));
  if (isObject(value)) return mapValues(value, (item) => translate(item, workspace));
  if (typeof value !== "string") return value;
  return value
    .replace(/\$\{env:(\w+)\}/g, "$${$1}")
    .replace(/\$\{input:([^}]+)\}/g, (_whole, id: string) => `\${${id.replace(/\W/g, "_").toUpperCase()}}`)
    .replace(/\$\{workspaceFolder\}/g, () => workspace)
    .replace(/\$\{userHome\}/g, process.platform === "win32" ? "$${USERPROFILE}" : "$${HOME}");
}
