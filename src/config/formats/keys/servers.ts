import { isObject, type JsonObject } from "../../../base/json.ts";
import { serversOfAgent } from "../../hosts/entries.ts";
import { WORKSPACE } from "../../sections/workspace.ts";
import { server as serverShape } from "../../shape/server.ts";
import { type AgentFile, quoted, quotedList } from "./agent-file.ts";

export interface Servers {
  /** For our `mcpServers`. */
  entries: JsonObject;
  /** Patterns for the tools that need approval. */
  ask: string[];
  /** Patterns for the tools that the file turns off, which a base's server of the same name must not supply. */
  deny: string[];
}

const HOSTS = {
  "Claude Code": "claude-code",
  "Gemini CLI": "gemini-cli",
  opencode: "opencode",
  Copilot: "vscode",
  Codex: "codex",
};

export function takeServers(file: AgentFile): Servers {
  const given = file.takeAll("mcpServers").flat();
  const named = given.filter((item) => typeof item === "string");
  if (named.length > 0) file.note(`It only names ${quotedList(named)}, which a base must supply as servers.`);
  const declared = Object.fromEntries(
    given
      .filter(isObject)
      .flatMap((item) => (typeof item.name === "string" ? [[item.name, item]] : Object.entries(item))),
  );
  const servers: Servers = { entries: {}, ask: [], deny: [] };
  if (Object.keys(declared).length === 0) return servers;

  for (const { name, entry, approve, warnings, offBy, refusal } of serversOfAgent(
    declared,
    file.path,
    HOSTS[file.product],
  )) {
    const fault = serverShape.safeParse(withText(entry)).error?.issues[0];
    const why =
      (offBy && `it is turned off by ${offBy}`) ??
      refusal ??
      (name === WORKSPACE ? "the built-in tools have that name" : undefined) ??
      (fault && `its ${quoted(fault.path.join("."))} cannot be read`);
    if (why) {
      if (name !== WORKSPACE) servers.deny.push(`${name}.*`);
      file.note(`The server ${quoted(name)} is left out, because ${why}.`);
      continue;
    }
    servers.entries[name] = withText(entry);
    servers.ask.push(...approve);
    for (const warning of warnings) file.note(`In the server ${quoted(name)}, ${warning}`);
  }
  return servers;
}

/** YAML reads `8080` as a number, where a command or a header wants text. */
function withText(entry: JsonObject): JsonObject {
  const text = (value: unknown) => (typeof value === "number" || typeof value === "boolean" ? String(value) : value);
  const copy = { ...entry };
  if (Array.isArray(entry.args)) copy.args = entry.args.map(text);
  for (const key of ["env", "headers"]) {
    const map = entry[key];
    if (isObject(map)) copy[key] = Object.fromEntries(Object.entries(map).map(([name, value]) => [name, text(value)]));
  }
  return copy;
}
