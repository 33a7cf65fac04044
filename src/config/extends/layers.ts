import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { AgentError } from "../../base/errors.ts";
import { isObject, listOr, objectOr } from "../../base/json.ts";
import { isFolder, realPath, resolvePath } from "../../base/paths.ts";
import type { Env } from "../../base/secrets.ts";
import { readImported } from "../formats/read.ts";
import { openSource } from "../hosts/as-config.ts";
import type { Source } from "../source.ts";
import { expandVariables, unsetMessage, withDotEnv } from "../variables.ts";

/** One file's settings, in our keys. */
export interface Layer {
  source: Source;
  value: unknown;
  /** The servers that a host starts in whichever project it has open. */
  followHost?: string[];
  /** What a host's settings ask about. Nobody wrote these as `approve`, so they add to that list and never replace it. */
  hostApprove?: string[];
}

const MOST_BASES = 20;

export function openLayer(file: string, text?: string): Layer {
  const { source, ofHost, followHost } = openSource(file, text);
  if (!ofHost) return { source, value: withoutAnchors(source.value) };
  const { approve, ...value } = ofHost;
  return { source, value, followHost, hostApprove: listOr(approve).map(String) };
}

/** The file's value without its `x-` keys, which hold YAML anchors. */
function withoutAnchors(value: unknown): unknown {
  return isObject(value) ? Object.fromEntries(Object.entries(value).filter(([key]) => !key.startsWith("x-"))) : value;
}

/** The environment, filled in from the `.env` beside each file. A later file's comes first. */
export const envOf = (layers: Layer[], env: Env): Env =>
  [...new Set(layers.toReversed().map(({ source }) => dirname(source.file)))].reduce(withDotEnv, env);

/** The files that `top` extends, in the order in which they apply, and then `top`. */
export function withBases(top: Layer, env: Env): Layer[] {
  const layers = [top];
  for (let layer = top; ; layers.unshift(layer)) {
    const { source } = layer;
    const given = objectOr(layer.value).extends;
    if (given === undefined || given === null) return layers;
    const refuse = (text: string) => new AgentError("invalid_config", source.describe(["extends"], text));
    if (typeof given !== "string" || given === "") throw refuse("must be the path of one file.");
    const { value, unset } = expandVariables(given, envOf(layers, env));
    if (unset[0]) throw refuse(unsetMessage(unset[0].name, dirname(source.file)));
    const file = resolvePath(dirname(source.file), String(value));
    const chain = layers.map((each) => each.source.file).toReversed();
    if (chain.map(realPath).includes(realPath(file))) {
      throw refuse(`these files extend each other in a circle: ${[...chain, file].join(" > ")}. Remove one "extends".`);
    }
    if (layers.length > MOST_BASES) throw refuse(`a file can have at most ${MOST_BASES} bases.`);
    layer = openBase(file, refuse);
  }
}

/** The layers of a base that `--extends` or a server's entry names. */
export function layersOfBase(file: string, env: Env): Layer[] {
  return withBases(
    openBase(file, (text) => new AgentError("invalid_config", `The base ${text}`)),
    env,
  );
}

function openBase(file: string, refuse: (text: string) => Error): Layer {
  if (!existsSync(file)) throw refuse(`${file} does not exist.`);
  if (isFolder(file)) throw refuse(`${file} is a folder. Name a YAML file.`);
  const product = readImported(file)?.product;
  if (product) throw refuse(`${file} is in the format of ${product}. Only a YAML or JSON file can be extended.`);
  const layer = openLayer(file);
  if (!isObject(layer.value)) throw refuse(`${file} must hold a mapping, with keys such as "models".`);
  return layer;
}
