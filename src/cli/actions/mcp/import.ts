import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { messageOf } from "../../../base/errors.ts";
import { listOr, mapLeaves } from "../../../base/json.ts";
import { isFolder, resolvePath } from "../../../base/paths.ts";
import { warn } from "../../../base/warn.ts";
import { checkEditable, serverNames } from "../../../config/edit.ts";
import { serversOfHost } from "../../../config/hosts/entries.ts";
import { ownServerIn } from "../../../config/hosts/own-server.ts";
import type { HostServer } from "../../../config/hosts/servers/server.ts";
import { overlay, readSettings } from "../../../config/hosts/servers/settings.ts";
import { loadConfig } from "../../../config/load.ts";
import { expandVariables, unsetMessage, withDotEnv } from "../../../config/variables.ts";
import { note } from "../../print.ts";
import { type ConfigOption, usageError } from "../../session.ts";
import { hostNamed } from "./host-settings.ts";
import { writeServers } from "./servers.ts";

export function importFrom(source: string, { config, force }: ConfigOption & { force?: boolean }): void {
  const isPath = /[./\\]/.test(source) || (existsSync(source) && !isFolder(source));
  const host = isPath ? undefined : hostNamed(source);
  const sources = host?.userFiles() ?? ([resolvePath(process.cwd(), source)] as const);
  const [from] = sources;
  const file = resolve(config);
  checkEditable(file);
  const ofProject = host?.projectFiles?.(process.cwd()).find((each) => existsSync(each) && !sources.includes(each));
  if (ofProject) note(`This project has settings of its own. To copy their servers, import ${ofProject}.`);

  const { servers, notes, elsewhere } = serversOfHost(sources.map(readSettings).reduceRight(overlay), from, file);
  if (elsewhere) note(elsewhere);
  if (servers.length === 0) throw usageError(`${from} lists no servers.`);
  const usable = servers.filter((server) => isUsable(server, file));
  if (usable.length === 0) throw usageError(`No server in ${from} could be imported.`);
  const taken = force ? [] : serverNames(file);
  const added = usable.filter(({ name }) => !taken.includes(name));
  for (const { name } of usable) {
    if (taken.includes(name)) note(`Kept the "${name}" that is there. Add --force to replace it.`);
  }
  if (added.length === 0) return;
  const approve = added.flatMap((server) => server.approve);
  writeServers(file, Object.fromEntries(added.map(({ name, entry }) => [name, entry])), approve);
  if (approve.length > 0) note(`Added ${approve.join(", ")} to "approve", since the host asked before calling them.`);
  for (const server of added) warnOf(server, file);
  for (const text of [...notes, ...differencesFor(added)]) note(text);
}

function isUsable(server: HostServer, file: string): boolean {
  const { name, offBy } = server;
  const why = offBy ? undefined : (server.refusal ?? faultIn(server, file));
  if (offBy) note(`Left out "${name}", which is turned off by ${offBy}.`);
  else if (why) warn(`${name}: ${why}, so it is left out.`);
  return !offBy && !why;
}

/** Loads the entry alone, so that one bad entry cannot make the whole file unusable. */
function faultIn({ name, entry }: HostServer, file: string): string | undefined {
  const own = ownServerIn(entry);
  if (listOr(entry.args).includes(file) || (own && resolve(dirname(file), own.config) === file)) {
    return "it runs this very file";
  }
  const isRounded = (leaf: unknown) => typeof leaf === "number" && Math.abs(leaf) > Number.MAX_SAFE_INTEGER;
  if (mapLeaves(entry, (leaf) => (isRounded(leaf) ? null : leaf)) !== entry) {
    return "it has a number too long to copy exactly (put quotes around it)";
  }
  try {
    loadConfig(file, process.env, { text: JSON.stringify({ version: "1.0", mcpServers: { [name]: entry } }) });
    return undefined;
  } catch (error) {
    const mistakes = messageOf(error)
      .replaceAll(`${file}:1: mcpServers.${name}`, "")
      .replace(/^[.:] ?/gm, "");
    return `it would not load (${mistakes.replaceAll("\n", " ").replace(/\.$/, "")})`;
  }
}

function warnOf({ name, entry, warnings }: HostServer, file: string): void {
  const folder = dirname(file);
  const { unset } = expandVariables(entry, withDotEnv(process.env, folder));
  for (const text of [...warnings, ...unset.map((variable) => unsetMessage(variable.name, folder))]) {
    warn(`${name}: ${text}`);
  }
}

/** What every host does without a setting, and we do only with one. */
function differencesFor(servers: HostServer[]): string[] {
  const remote = servers.filter(({ entry }) => entry.url && (entry.oauth ?? !entry.headers));
  return [
    'Here a tool runs unasked unless "approve" names it, a call has 60s unless its server has a "timeout", and an ' +
      'agent does not run without a server unless that is "optional".',
    ...(remote.length > 0
      ? [
          `Sign-ins stay with the host. If one is needed, run "agent mcp login" for: ${remote.map(({ name }) => name).join(", ")}.`,
        ]
      : []),
  ];
}
