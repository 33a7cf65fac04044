import { basename } from "node:path";
import { AgentError } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { SourceFile } from "../document.ts";
import { whyNotImported } from "../formats/read.ts";
import { isHostFile, serversOfHost } from "./entries.ts";
import { isToml } from "./files.ts";
import { ownServerIn } from "./own-server.ts";
import type { HostServer } from "./servers/server.ts";
import { readSettings } from "./servers/settings.ts";
import { OWN_SWITCH } from "./servers/shared-keys.ts";

interface Opened {
  source: SourceFile;
  /** If the file is a host's settings, this has them in our keys. */
  ofHost?: JsonObject;
  followHost?: string[];
}

/** Opens an agent's file, or `text` in its place. */
export function openSource(file: string, text?: string): Opened {
  const why = whyNotImported(file, text);
  if (why) throw new AgentError("invalid_config", why);
  // The YAML parser cannot read TOML, nor a file as large as Claude Code's grows. So these two have no line numbers.
  if (text === undefined && (isToml(file) || basename(file) === ".claude.json")) {
    const settings = readSettings(file);
    if (settings.mcp_servers ?? basename(file) === ".claude.json") {
      const source = new SourceFile(file, "{}");
      return inOurKeys(settings, source);
    }
    throw new AgentError(
      "invalid_config",
      `${file} is not an agent. One in TOML has "name" and "developer_instructions".`,
    );
  }
  const source = new SourceFile(file, text);
  return isHostFile(file, source.value) ? inOurKeys(source.value, source) : { source };
}

function inOurKeys(settings: JsonObject, source: SourceFile): Opened {
  const { servers } = serversOfHost(settings, source.file);
  const key = ["mcpServers", "servers", "mcp", "mcp_servers"].find((each) => each in settings) ?? "mcpServers";
  for (const { name, offBy, refusal, warnings } of servers) {
    // An entry that itself says it is off needs no remark.
    if (offBy === OWN_SWITCH) continue;
    const why = offBy ? `it is turned off by ${offBy}` : refusal;
    for (const text of why ? [`${why}, so it is left out.`] : warnings) source.warn([key, name], text);
  }
  const usable = servers.filter(({ offBy, refusal }) => !offBy && !refusal);
  // A gateway skips its own entry, and an approval that names no server is an error.
  const isItself = ({ entry }: HostServer) => {
    const own = ownServerIn(entry);
    return own?.subcommand === "gateway" && basename(own.config) === basename(source.file);
  };
  const ofHost = {
    mcpServers: Object.fromEntries(usable.map(({ name, entry }) => [name, entry])),
    approve: usable.filter((server) => !isItself(server)).flatMap(({ approve }) => approve),
  };
  return { source, ofHost, followHost: usable.filter((server) => server.followsHost).map(({ name }) => name) };
}
