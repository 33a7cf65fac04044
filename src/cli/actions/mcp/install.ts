import { listOr, objectOr } from "../../../base/json.ts";
import { agentHome, ownCommand, realPath } from "../../../base/paths.ts";
import { plural } from "../../../base/text.ts";
import { warn } from "../../../base/warn.ts";
import { withServer } from "../../../config/hosts/files.ts";
import type { Host, Launch } from "../../../config/hosts/known.ts";
import { ownServerIn } from "../../../config/hosts/own-server.ts";
import { valueOf } from "../../../config/variables.ts";
import { ROOT_DEFAULTS } from "../../../run/budget/ledger.ts";
import type { AgentSet } from "../../../runners/agent-set.ts";
import { note, print } from "../../print.ts";
import { folderOf, loadOptionsOf, openAgentSet, usageError } from "../../session.ts";
import { usualNameOf } from "./entry-name.ts";
import { type EntryOptions, hostNamed, HostSettings, settingsFilesOf } from "./host-settings.ts";
import { loadTree, modelVariablesOf } from "./install-tree.ts";
import { warnOfHostEnvironment } from "./install-warnings.ts";

/** A tree's clock stops while a person is asked for approval, but a host's may not. */
const TIME_FOR_APPROVALS_MS = 12 * 3_600_000;
/** Past this, the agents' listings take much of a host's context. */
const MANY_AGENTS = 20;

export function install(hostName: string, options: EntryOptions & { print?: boolean }): void {
  const host = hostNamed(hostName);
  const files = settingsFilesOf(hostName, options);
  if (options.name?.trim() === "") throw usageError("--name is empty.");
  const set = openAgentSet(options);
  const usual = usualNameOf(set, options.gateway);
  if (set.agents.length > MANY_AGENTS && !options.gateway) {
    note(
      `${hostName} gets a tool for each of ${plural(set.agents.length, "agent")}, which can fill its model's context. ` +
        "With --gateway it gets two tools, and searches for the agent that it needs.",
    );
  }
  if (options.print) {
    const entry = entryFor(hostName, set, options);
    return print(withServer(files[0], "", host.key, options.name ?? usual, entry).trimEnd());
  }

  const open = (file: string) => new HostSettings(file, host, "Mend it, or add the entry that --print shows.");
  const opened = files.map(open);
  const holderOf = (name: string) => opened.find(({ servers }) => Object.hasOwn(servers, name));
  function isSame(entry: unknown): boolean {
    const own = ownServerIn(entry);
    return own?.subcommand === subcommandOf(options) && realPath(own.config) === realPath(set.path);
  }
  let name = options.name ?? usual;
  // Nobody chose a folder's name, so it gives way to an entry that has it already.
  const isTaken = () => holderOf(name) && !isSame(holderOf(name)?.servers[name]);
  if (set.isFolder && options.name === undefined) for (let number = 2; isTaken(); number++) name = `${usual}-${number}`;

  const settings = holderOf(name) ?? open(files[0]);
  const { file, servers } = settings;
  const earlier = Object.hasOwn(servers, name) ? objectOr(servers[name]) : undefined;
  const entry = entryFor(hostName, set, options, listOr(earlier?.[host.passesOnKey ?? ""]));
  if (earlier?.disabled === true || earlier?.enabled === false) {
    warn(`"${name}" is turned off in ${file}. Turn it on there to use it.`);
  }
  if (!settings.edit((text) => withServer(file, text, host.key, name, entry), options.project ? 0o666 : undefined)) {
    return note(`"${name}" is already in ${file}.`);
  }
  if (earlier && !isSame(earlier)) {
    warn(`this replaces another entry named "${name}". To have both, restore the backup and use --name.`);
  }
  for (const flag of ["workspace", "extends", "model"] as const) {
    if (options[flag] === undefined && [earlier?.command, earlier?.args].flat().includes(`--${flag}`)) {
      warn(`the earlier entry had --${flag}, and this one has none. Install again with it, if you still want it.`);
    }
  }
  const what = set.isFolder ? `"${name}", with ${plural(set.agents.length, "agent")},` : `"${name}"`;
  note(`${earlier ? `Updated ${what} in` : `Added ${what} to`} ${file}. Restart ${hostName} to use it.`);
  if (options.project) note("The host may ask you to trust the project first. The entry's paths are this machine's.");
}

const subcommandOf = ({ gateway }: EntryOptions) => (gateway ? "gateway" : "serve");

/** Makes the entry, and warns of what will not work with it. `passedOn` is what an earlier entry had the host pass on. */
function entryFor(hostName: string, set: AgentSet, options: EntryOptions, passedOn: unknown[] = []) {
  const host = hostNamed(hostName);
  const treeWith = (env: NodeJS.ProcessEnv) =>
    loadTree(set.path, { ...loadOptionsOf(options), env, project: options.workspace });
  const needed = host.passesOnKey ? modelVariablesOf(treeWith(process.env), treeWith({}), process.env) : [];
  const listed = [...new Set([...passedOn, ...needed])];
  const names = listed.map((each) => objectOr(each).name ?? each);
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => host.passesOn?.(name) || names.includes(name)),
  );
  warnOfHostEnvironment(hostName, set, treeWith(env), env);
  const inShell = needed.filter((name) => valueOf(process.env, name));
  if (inShell.length > 0) {
    note(`The entry has ${hostName} pass on ${inShell.join(", ")} by name. Start it from a shell that sets them.`);
  }
  const entry = host.entry(launchOf(set, host, options));
  return host.passesOnKey && listed.length > 0 ? { ...entry, [host.passesOnKey]: listed } : entry;
}

function launchOf({ path, agents }: AgentSet, host: Host, options: EntryOptions): Launch {
  const { workspace, gateway } = options;
  const { extends: base, model } = loadOptionsOf(options);
  const { command, args } = ownCommand();
  const flags = [
    ["--config", path],
    base === undefined ? [] : ["--extends", base],
    model === undefined ? [] : ["--model", model],
    workspace === undefined ? [] : ["--workspace", folderOf("--workspace", workspace)],
    host.hardTimeout && !gateway ? ["--detach-after", "50s"] : [],
  ];
  const longest = Math.max(...agents.map(({ config }) => config.limits.timeoutMs ?? ROOT_DEFAULTS.timeoutMs));
  return {
    command,
    args: [...args, "mcp", subcommandOf(options), ...flags.flat()],
    // So that `agent runs` in this shell finds the host's runs.
    env: process.env.AGENT_HOME || process.env.XDG_STATE_HOME ? { AGENT_HOME: agentHome() } : undefined,
    timeoutMs: longest + TIME_FOR_APPROVALS_MS,
  };
}
