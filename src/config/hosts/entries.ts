import { basename, dirname } from "node:path";
import { isObject, type JsonObject, mapValues, objectOr } from "../../base/json.ts";
import { agentFile, SERVER_KEYS } from "../shape.ts";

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
  "http_headers",
]);

/** Whether a JSON file is a host's own settings, with none of our sections. */
export function isHostFile(file: string, value: unknown): value is JsonObject {
  const ours = Object.keys(agentFile.shape).filter((key) => !["mcpServers", "$schema"].includes(key));
  return (
    /\.jsonc?$/.test(file) &&
    isObject(value) &&
    Boolean(value.mcpServers ?? value.servers) &&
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
  const ofProject = objectOr(objectOr(settings.projects)[process.cwd()]).mcpServers;
  const all = {
    ...objectOr(settings.mcpServers ?? settings.servers ?? objectOr(settings.mcp).servers ?? settings.mcp_servers),
    ...objectOr(ofProject),
  };
  const workspace = /^\.(?:vscode|cursor)$/.test(basename(dirname(file))) ? dirname(dirname(file)) : process.cwd();
  const active = Object.entries(all).filter(
    ([, entry]) => objectOr(entry).disabled !== true && objectOr(entry).enabled !== false,
  );
  return mapValues(Object.fromEntries(active), (given, name) => {
    const { type, ...entry } = objectOr(translate(given, workspace));
    for (const key of Object.keys(entry)) if (!SERVER_KEYS.includes(key) && !HOST_ONLY.has(key)) onDropped(name, key);
    // Some hosts give a timeout in seconds, and some in milliseconds.
    const timeout = Number(entry.timeout) >= 5000 ? Number(entry.timeout) / 1000 : entry.timeout;
    const known = { url: entry.serverUrl, headers: entry.http_headers, ...entry, timeout };
    const isSse = (type ?? entry.transport) === "sse" || (type === undefined && String(known.url).endsWith("/sse"));
    return {
      ...(isSse && { type: "sse" }),
      ...Object.fromEntries(
        Object.entries(known).filter(([key, value]) => SERVER_KEYS.includes(key) && value !== undefined),
      ),
    };
  });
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
