import { dirname } from "node:path";
import { isObject, type JsonObject, listOr, objectOr } from "../../base/json.ts";
import { agentFile } from "../shape/agent.ts";
import { claudeCode, claudeDesktop } from "./dialects/claude.ts";
import { codex } from "./dialects/codex.ts";
import { copilot } from "./dialects/copilot.ts";
import { cursor, vscode } from "./dialects/editors.ts";
import { gemini } from "./dialects/gemini.ts";
import { opencode } from "./dialects/opencode.ts";
import { type Origin, originOf } from "./servers/origin.ts";
import { keepPaths } from "./servers/paths.ts";
import { applyEnvFile, convertPlaceholders } from "./servers/placeholders.ts";
import { applyFilters } from "./servers/rules.ts";
import { type Dialect, type HostServer, type HostServers, serversIn } from "./servers/server.ts";
import { at } from "./servers/settings.ts";
import { takeSharedKeys } from "./servers/shared-keys.ts";

const DIALECTS: Record<string, Dialect> = {
  "claude-desktop": claudeDesktop,
  "claude-code": claudeCode,
  cursor,
  vscode,
  codex,
  "gemini-cli": gemini,
  opencode,
};

const anyHost: Dialect = ({ servers, mcpServers }, origin) => ({
  servers: serversIn({ ...objectOr(servers), ...objectOr(mcpServers) }, origin),
  notes: [],
});

const SERVER_LISTS = ["mcpServers", "servers", "mcp", "mcp.servers", "mcp_servers", "projects"];

/** Whether a file is a host's own settings, with none of our sections. */
export function isHostFile(file: string, value: unknown): value is JsonObject {
  const ours = Object.keys(agentFile.shape).filter((key) => !["mcpServers", "$schema"].includes(key));
  return (
    /\.jsonc?$/.test(file) &&
    isObject(value) &&
    SERVER_LISTS.some((key) => value[key]) &&
    !ours.some((key) => key in value)
  );
}

/**
 * Converts the servers in a host's `file` into entries for our `mcpServers`. They are for the agent's file `copyTo`, or
 * for use where they are.
 */
export function serversOfHost(given: JsonObject, file: string, copyTo?: string): HostServers {
  const values = Object.values(given);
  // A plugin's file may hold the servers with nothing around them.
  const isBare =
    !SERVER_LISTS.some((key) => key in given) && values.some((each) => at(each, "command") ?? at(each, "url"));
  const settings = isBare && file.endsWith("mcp.json") ? { mcpServers: given } : given;
  const origin = originOf(file, settings, copyTo !== undefined);
  const { servers, ...said } = (DIALECTS[origin.host ?? ""] ?? anyHost)(settings, origin);
  const strays = anyHost(settings, origin).servers.filter(({ name }) => !servers.some((each) => each.name === name));
  for (const stray of strays) stray.refuse(`it is under a key that ${origin.host} does not read`);
  servers.push(...strays);
  const inputs = listOr(settings.inputs ?? at(settings, "mcp", "inputs"));
  for (const server of servers) {
    toOurKeys(server, origin, inputs);
    keepPaths(server, origin, dirname(copyTo ?? file));
    const { command, url, agent, queue } = server.entry;
    if (!command && !url && (origin.isCopy || (origin.scope && !agent && !queue))) {
      server.refuse("it has no command and no url");
    }
  }
  return { servers, ...said };
}

/** Converts the servers that an agent's file declares, in the keys of its host. The host's settings are not read. */
export function serversOfAgent(declared: JsonObject, from: Pick<Origin, "file" | "host" | "project">): HostServer[] {
  const origin: Origin = { ...from, isCopy: false };
  const dialect = origin.host === "copilot" ? copilot : (DIALECTS[origin.host ?? ""] ?? anyHost);
  const { servers } = dialect({ mcpServers: declared, mcp_servers: declared, mcp: declared }, origin);
  for (const server of servers) {
    server.project = origin.project;
    toOurKeys(server, origin, []);
    keepPaths(server, { ...origin, scope: "project" }, dirname(origin.file));
  }
  return servers;
}

function toOurKeys(server: HostServer, origin: Origin, inputs: unknown[]): void {
  convertPlaceholders(server, origin, inputs);
  applyEnvFile(server, origin);
  applyFilters(server);
  takeSharedKeys(server, origin);
}
