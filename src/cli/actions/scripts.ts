import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { replaceFile } from "../../base/files.ts";
import { objectOr, tryParse } from "../../base/json.ts";
import { agentHome } from "../../base/paths.ts";
import { didYouMean, oneLine } from "../../base/text.ts";
import { DEFAULT_CONFIG } from "../commands/flags.ts";
import { drawTable, note, print, printJson } from "../print.ts";
import { type ConfigOption, loadOptionsOf, usageError } from "../session.ts";
import { type CodeOptions, readProgram, runProgram } from "./code.ts";

function fileOf(name: string): string {
  if (!/^\w[\w.-]{0,63}$/.test(name)) {
    throw usageError(`"${name}" cannot name a script. Use up to 64 letters, digits, _, - and dots.`);
  }
  return agentHome("scripts", `${name}.json`);
}

const names = () =>
  (existsSync(agentHome("scripts")) ? readdirSync(agentHome("scripts")) : [])
    .flatMap((file) => (file.endsWith(".json") ? file.slice(0, -".json".length) : []))
    .toSorted();

function existing(name: string): string {
  if (!existsSync(fileOf(name))) throw usageError(`There is no script "${name}". ${didYouMean(name, names())}`);
  return fileOf(name);
}

function read(name: string) {
  const saved = objectOr(tryParse(readFileSync(existing(name), "utf8")));
  const { version, description, code } = saved;
  const text = (key: string) => (typeof saved[key] === "string" ? saved[key] : undefined);
  if (version !== 1 || typeof code !== "string") {
    throw usageError(`${fileOf(name)} is damaged, or from a later release.`);
  }
  return {
    name,
    description: String(description ?? ""),
    config: text("config"),
    extends: text("extends"),
    model: text("model"),
    code,
  };
}

export async function add(
  name: string,
  text: string | undefined,
  options: ConfigOption & { file?: string; description?: string; force?: boolean },
): Promise<void> {
  if (existsSync(fileOf(name)) && !options.force) {
    throw usageError(`The script "${name}" exists. Add --force to replace it.`);
  }
  if (!existsSync(options.config) && options.config !== DEFAULT_CONFIG) {
    throw usageError(`${resolve(options.config)} does not exist.`);
  }
  const loadedWith = loadOptionsOf(options);
  if (loadedWith.extends && !existsSync(loadedWith.extends)) throw usageError(`${loadedWith.extends} does not exist.`);
  const config = existsSync(options.config) ? resolve(options.config) : undefined;
  replaceFile(
    fileOf(name),
    JSON.stringify(
      {
        version: 1,
        description: options.description,
        config,
        ...loadedWith,
        code: await readProgram(text, options.file),
      },
      undefined,
      2,
    ),
  );
  note(`Saved. Run it with: agent script run ${name}`);
}

export function run(name: string, options: Partial<CodeOptions>): Promise<void> {
  const { code, config = DEFAULT_CONFIG, extends: base, model } = read(name);
  return runProgram(code, { config, extends: base, model, ...options });
}

export const show = (name: string): void => print(read(name).code.replace(/\n$/, ""));

export function list({ json }: { json?: boolean }): void {
  const scripts = names()
    .map(read)
    .map(({ name, description, config }) => ({ name, description, config }));
  if (json) printJson(scripts);
  else if (scripts.length === 0) note("No scripts are saved.");
  else {
    print(
      drawTable([
        ["NAME", "DESCRIPTION", "CONFIG"],
        ...scripts.map(({ name, description, config = "" }) => [name, oneLine(description), config]),
      ]),
    );
  }
}

export function remove(name: string): void {
  rmSync(existing(name));
  note(`Removed "${name}".`);
}
