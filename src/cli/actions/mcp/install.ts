import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { readText } from "../../../base/decode.ts";
import { messageOf } from "../../../base/errors.ts";
import { replaceFile, withLineEndsOf } from "../../../base/files.ts";
import { objectOr } from "../../../base/json.ts";
import { agentHome, ownCommand } from "../../../base/paths.ts";
import { didYouMean } from "../../../base/text.ts";
import { warn } from "../../../base/warn.ts";
import { parseHostFile, withServer } from "../../../config/hosts/files.ts";
import { type Host, HOSTS } from "../../../config/hosts/known.ts";
import { loadConfig } from "../../../config/load.ts";
import type { AgentConfig } from "../../../config/types.ts";
import { listingOf } from "../../../runners/as-tool.ts";
import { note, print } from "../../print.ts";
import { type ConfigOption, openConfig, usageError } from "../../session.ts";

interface Options extends ConfigOption {
  name?: string;
  file?: string;
  print?: boolean;
}

/** `~/.claude.json` holds history too, and grows large. */
export const HOST_FILE_BYTES = 64 * 1024 * 1024;

export function hostNamed(name: string): Host {
  const host = Object.hasOwn(HOSTS, name) && HOSTS[name];
  if (!host) throw usageError(`There is no host "${name}". ${didYouMean(name, Object.keys(HOSTS))}`);
  return host;
}

export function install(hostName: string, options: Options): void {
  const host = hostNamed(hostName);
  const config = openConfig(options);
  const name = options.name ?? listingOf(config).name;
  const { command, args } = ownCommand();
  const entry = {
    ...(host.typed && { type: "stdio" }),
    command,
    args: [...args, "mcp", "serve", "--config", config.file, ...(host.hardTimeout ? ["--detach-after", "50s"] : [])],
    // So that `agent runs` in this shell finds the host's runs.
    ...((process.env.AGENT_HOME || process.env.XDG_STATE_HOME) && { env: { AGENT_HOME: agentHome() } }),
  };
  warnOfShellVariables(config);
  if (options.print) return print(withServer(host.file(), "", host.key, name, entry).trimEnd());

  const file = resolve(options.file ?? host.file());
  const existed = existsSync(file);
  let [before, after] = ["", ""];
  try {
    if (existed) before = readText(file, HOST_FILE_BYTES);
    after = withServer(file, before, host.key, name, entry);
  } catch (error) {
    throw usageError(`${file} was left as it is: ${messageOf(error)}\nMend it, or add the entry that --print shows.`);
  }
  if (after === before) return note(`"${name}" is already in ${file}.`);
  const earlier = JSON.stringify(objectOr(parseHostFile(file, before)[host.key])[name]);
  if (earlier && !earlier.includes(JSON.stringify(config.file))) {
    warn(`this replaces another entry named "${name}". To have both, restore the backup and use --name.`);
  }
  if (existed) {
    const backup = `${file}.${new Date().toISOString().replace(/[-:.Z]/g, "")}.bak`;
    copyFileSync(file, backup);
    note(`The earlier file is kept as ${backup}.`);
  }
  replaceFile(file, existed ? withLineEndsOf(readFileSync(file), after) : after);
  note(`Added "${name}" to ${file}. Restart ${hostName} to use it.`);
}

/**
 * Warns of variables that are set only in this shell. The host will not have them, and we copy no secret into its file.
 */
function warnOfShellVariables({ file }: AgentConfig): void {
  const advice = `The host will not have your shell's variables: put what is needed in ${join(dirname(file), ".env")}.`;
  try {
    const bare = loadConfig(file, {});
    const lacking = [...bare.models.filter(({ ref }) => ref === bare.defaultModel), ...bare.servers].flatMap(
      ({ unusable }) => unusable ?? [],
    );
    if (lacking.length > 0) warn(`${advice}\n${lacking.join("\n")}`);
  } catch (error) {
    warn(`${advice}\n${messageOf(error)}`);
  }
}
