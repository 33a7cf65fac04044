import { isObject, type JsonObject } from "../../../base/json.ts";
import { serversOfAgent } from "../../hosts/entries.ts";
import type { HostServer } from "../../hosts/servers/server.ts";
import { namesIn } from "../../hosts/servers/settings.ts";
import { WORKSPACE } from "../../sections/workspace.ts";
import { type Product, serverFolderOf } from "../products.ts";
import { type AgentFile, quoted, quotedList } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import { onServers } from "./tool-names.ts";

const DIALECTS: Record<Product, string> = {
  "Claude Code": "claude-code",
  "Gemini CLI": "gemini-cli",
  opencode: "opencode",
  Copilot: "copilot",
  Codex: "codex",
};

/** The file's servers, as entries for our `mcpServers`. */
export function takeServers(file: AgentFile, grants: Grants): JsonObject {
  const given = file.takeAll("mcpServers").flat();
  const named = namesIn(given);
  const declared = given
    .filter(isObject)
    .flatMap((item): [string, unknown][] =>
      typeof item.name === "string" ? [[item.name, item]] : Object.entries(item),
    );
  const origin = () => ({ file: file.path, host: DIALECTS[file.product], project: serverFolderOf(file.path) });
  const entries: [string, JsonObject][] = [];
  // One at a time, so that a server that is given twice keeps the rules of both.
  for (const server of declared.flatMap(([name, entry]) => serversOfAgent({ [name]: entry }, origin()))) {
    const { name, entry, offBy, refusal, warnings } = server;
    const why = offBy ? `it is turned off by ${offBy}` : refusal;
    if (name === WORKSPACE || !name) file.note(`A server cannot have the name ${quoted(name)}, so it is left out.`);
    else if (why) {
      grants.deny(onServers(`${name}.*`));
      file.note(`The server ${quoted(name)} is left out, because ${why}.`);
    } else {
      keepRules(server, grants);
      for (const warning of warnings) file.note(`In the server ${quoted(name)}, ${warning}`);
      if (entry.command ?? entry.url ?? entry.agent ?? entry.queue) entries.push([name, entry]);
      else named.push(name);
    }
  }
  if (named.length > 0) file.note(`It gets ${quotedList(named)} only from a base that has such a server.`);
  grants.declare(entries.map(([name]) => name));
  return Object.fromEntries(entries);
}

/** A base's server of the same name is used in place of the file's, and the file's rules must hold for that one too. */
function keepRules({ name, entry, approve }: HostServer, grants: Grants): void {
  grants.ask(onServers(...approve));
  grants.deny(onServers(...namesIn(entry.disabledTools).map((tool) => `${name}.${tool}`)));
  if (entry.enabledTools) grants.onlyOf(name, namesIn(entry.enabledTools));
}
