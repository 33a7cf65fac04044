import { objectOr } from "../../../base/json.ts";
import { agentHome, ownCommand, realPath } from "../../../base/paths.ts";
import { warn } from "../../../base/warn.ts";
import { withServer } from "../../../config/hosts/files.ts";
import type { Host, Launch } from "../../../config/hosts/known.ts";
import { ownServerIn } from "../../../config/hosts/own-server.ts";
import type { AgentConfig } from "../../../config/types.ts";
import { ROOT_DEFAULTS } from "../../../run/budget/ledger.ts";
import { listingOf } from "../../../runners/as-tool.ts";
import { note, print } from "../../print.ts";
import { folderOf, openConfig, usageError } from "../../session.ts";
import { type EntryOptions, hostNamed, HostSettings, settingsFilesOf } from "./host-settings.ts";
import { warnOfHostEnvironment } from "./install-warnings.ts";

/** A tree's clock stops while a person is asked for approval, but a host's may not. */
const TIME_FOR_APPROVALS_MS = 12 * 3_600_000;

export function install(hostName: string, options: EntryOptions & { print?: boolean }): void {
  const host = hostNamed(hostName);
  const files = settingsFilesOf(hostName, options);
  const config = openConfig(options);
  const name = entryNameOf(config, options);
  const entry = host.entry(launchOf(config, host, options));
  warnOfHostEnvironment(hostName, config, options.workspace !== undefined);
  if (options.print) return print(withServer(files[0], "", host.key, name, entry).trimEnd());

  const open = (file: string) => new HostSettings(file, host, "Mend it, or add the entry that --print shows.");
  const settings = files.map(open).find(({ servers }) => Object.hasOwn(servers, name)) ?? open(files[0]);
  const { file, servers } = settings;
  const earlier = Object.hasOwn(servers, name) ? objectOr(servers[name]) : undefined;
  if (earlier?.disabled === true || earlier?.enabled === false) {
    warn(`"${name}" is turned off in ${file}. Turn it on there to use it.`);
  }
  if (!settings.edit((text) => withServer(file, text, host.key, name, entry), options.project ? 0o666 : undefined)) {
    return note(`"${name}" is already in ${file}.`);
  }
  const own = ownServerIn(earlier);
  if (earlier && !(own?.subcommand === subcommandOf(options) && realPath(own.config) === realPath(config.file))) {
    warn(`this replaces another entry named "${name}". To have both, restore the backup and use --name.`);
  }
  if (options.workspace === undefined && [earlier?.command, earlier?.args].flat().includes("--workspace")) {
    warn("the earlier entry had --workspace, and this one has none. Install again with it, if you still want it.");
  }
  note(`${earlier ? `Updated "${name}" in` : `Added "${name}" to`} ${file}. Restart ${hostName} to use it.`);
  if (options.project) note("The host may ask you to trust the project first. The entry's paths are this machine's.");
}

const subcommandOf = ({ gateway }: EntryOptions) => (gateway ? "gateway" : "serve");

function entryNameOf(config: AgentConfig, { name, gateway }: EntryOptions): string {
  if (name?.trim() === "") throw usageError("--name is empty.");
  // The listing is made even with --name, because that fails for a file that cannot be served.
  const usual = gateway ? [...(config.name.match(/\w+/g) ?? []), "gateway"].join("-") : listingOf(config).name;
  return name ?? usual;
}

function launchOf(config: AgentConfig, host: Host, options: EntryOptions): Launch {
  const { workspace, gateway } = options;
  const { command, args } = ownCommand();
  const flags = [
    ["--config", config.file],
    workspace === undefined ? [] : ["--workspace", folderOf("--workspace", workspace)],
    host.hardTimeout && !gateway ? ["--detach-after", "50s"] : [],
  ];
  return {
    command,
    args: [...args, "mcp", subcommandOf(options), ...flags.flat()],
    // So that `agent runs` in this shell finds the host's runs.
    env: process.env.AGENT_HOME || process.env.XDG_STATE_HOME ? { AGENT_HOME: agentHome() } : undefined,
    timeoutMs: (config.limits.timeoutMs ?? ROOT_DEFAULTS.timeoutMs) + TIME_FOR_APPROVALS_MS,
  };
}
