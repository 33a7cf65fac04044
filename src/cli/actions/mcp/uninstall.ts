import { realPath, resolvePath } from "../../../base/paths.ts";
import { withoutServer } from "../../../config/hosts/files.ts";
import { type OwnServer, ownServerIn } from "../../../config/hosts/own-server.ts";
import { DEFAULT_CONFIG } from "../../commands/flags.ts";
import { note } from "../../print.ts";
import { usageError } from "../../session.ts";
import { type EntryOptions, hostNamed, HostSettings, settingsFilesOf } from "./host-settings.ts";

interface Listed {
  settings: HostSettings;
  name: string;
  own?: OwnServer;
}

/** An entry is known by what it runs, so the agent's file or folder is never read, and need not exist. */
export function uninstall(hostName: string, options: EntryOptions): void {
  const host = hostNamed(hostName);
  const files = settingsFilesOf(hostName, options);
  const listed = files.flatMap((file): Listed[] => {
    const settings = new HostSettings(file, host, "Mend it, or remove the entry by hand.");
    return Object.entries(settings.servers).map(([name, entry]) => ({ settings, name, own: ownServerIn(entry) }));
  });
  const meant = listed.filter((each) => isMeant(each, options));
  const where = files.join(" or ");
  if (meant.length === 0) throw usageError(whyNone(listed, where, options));
  if (new Set(meant.map(({ name }) => name)).size > 1) {
    throw usageError(`Several entries in ${where} run that file. Choose one:${choices(meant)}`);
  }
  for (const { settings, name } of meant) {
    settings.edit((text) => withoutServer(settings.file, text, host.key, name));
    note(`Removed "${name}" from ${settings.file}. Restart ${hostName} to stop it.`);
  }
}

const absolute = (path: string) => resolvePath(process.cwd(), path);

function isMeant({ name, own }: Listed, options: EntryOptions): boolean {
  if (!own) return false;
  const isGateway = own.subcommand === "gateway";
  const runsFile = realPath(absolute(own.config)) === realPath(absolute(options.config));
  if (options.name === undefined) return runsFile && isGateway === Boolean(options.gateway);
  // A name is enough, but the other flags must agree with it if they are given.
  return name === options.name && (runsFile || options.config === DEFAULT_CONFIG) && (isGateway || !options.gateway);
}

function whyNone(listed: Listed[], where: string, { name, config, gateway }: EntryOptions): string {
  const namesake = listed.find((each) => each.name === name);
  if (namesake && !namesake.own) {
    return `"${name}" in ${namesake.settings.file} does not run agent-tree, so it was left as it is.`;
  }
  const wanted = [
    gateway ? "gateway" : "agent",
    name !== undefined && `named "${name}"`,
    (name === undefined || config !== DEFAULT_CONFIG) && `for ${absolute(config)}`,
  ];
  const ours = choices(listed);
  const next = ours ? `These can be removed:${ours}` : "If it is in another file, add --project or --file.";
  return `There is no ${wanted.filter(Boolean).join(" ")} in ${where}. ${next}`;
}

const choices = (listed: Listed[]): string =>
  listed.map(({ name, own }) => (own ? `\n  --name ${name}  (mcp ${own.subcommand}, ${own.config})` : "")).join("");
