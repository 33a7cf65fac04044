import { isObject, type JsonObject, listOr, objectOr } from "../../base/json.ts";
import { type Provider, PROVIDERS } from "../providers.ts";
import { type Path, type Place, Source } from "../source.ts";
import type { Layer } from "./layers.ts";

const SCHEMA = /^(?:subagent\/(?:out|in)putSchema|mcpServers\/\*\/outputSchemas\/.*)$/s;

const PROMPT = [["systemPrompt", "systemPromptPath"]];

/** By section: pairs of keys that say the same thing in two ways. A file that gives one removes the base's other. */
const ALTERNATIVES = new Map([
  [
    "subagent",
    [
      ["toolName", "name"],
      ["toolDescription", "description"],
      ["outputSchema", "outputSchemaPath"],
      ["inputSchema", "inputSchemaPath"],
    ],
  ],
  ["defaults", PROMPT],
  ["models/*", PROMPT],
  ["mcpServers/*", [["enabledTools", "disabledTools"]]],
]);

const SERVER_KINDS = ["command", "url", "agent", "queue"];
/** What is left of a base's server when a later file makes it another kind. */
const ANY_SERVER = ["timeout", "optional", "enabledTools", "disabledTools", "outputSchemas"];
/** What is left of a base's model when a later file gives it another provider, which must not get the first one's key. */
const ANY_MODEL = ["ref", "systemPrompt", "systemPromptPath", "generationDefaults", "codeMode"];

/** Several files' settings as one value. A later file wins. */
export class MergedSource extends Source {
  readonly file: string;
  readonly value: unknown;
  readonly #layers: Layer[];
  readonly #top: Layer;

  constructor(bases: Layer[], top: Layer) {
    super();
    this.file = top.source.file;
    this.#layers = [...bases, top];
    this.#top = top;
    const [first = top, ...rest] = this.#layers;
    this.value = rest.reduce((value, layer) => merge(value, layer.value, [], layer.source), first.value);
    this.warnings.push(...new Set(this.#layers.flatMap(({ source }) => source.warnings)));
  }

  override fileOf(path: Path): string {
    return this.#writerOf(path).source.file;
  }

  placeOf(path: Path): Place {
    const writer = this.#writerOf(path);
    return writer.source.placeOf(this.#pathIn(writer, path));
  }

  written(path: Path): string | undefined {
    const writer = this.#writerOf(path);
    return writer.source.written(this.#pathIn(writer, path));
  }

  /** The last of the files that have the most of `path`. */
  #writerOf(path: Path): Layer {
    if (this.#layers.length === 1) return this.#top;
    const depths = this.#layers.map((layer) => depthIn(layer.value, this.#pathIn(layer, path)));
    return this.#layers[depths.lastIndexOf(Math.max(...depths))] ?? this.#top;
  }

  /** A model's index in one file is not its index among all the models. */
  #pathIn(layer: Layer, path: Path): Path {
    const [section, index, ...rest] = path;
    if (section !== "models" || typeof index !== "number" || this.#layers.length === 1) return path;
    const model = listOr(objectOr(this.value).models)[index];
    const own = listOr(objectOr(layer.value).models);
    return [section, own.includes(model) ? own.indexOf(model) : indexByRef(own, model), ...rest];
  }
}

function depthIn(value: unknown, [step, ...rest]: Path): number {
  if (step === undefined || typeof value !== "object" || value === null) return 0;
  const inner = (value as Record<PropertyKey, unknown>)[step];
  return inner === undefined || inner === null ? 0 : 1 + depthIn(inner, rest);
}

function indexByRef(models: unknown[], model: unknown): number {
  const { ref } = objectOr(model);
  return ref === undefined ? -1 : models.findIndex((each) => String(objectOr(each).ref) === String(ref));
}

/** `path` is the place of `later` in `source`. */
function merge(earlier: unknown, later: unknown, path: Path, source: Source): unknown {
  const section = path
    .map((step, at) => (at === 1 && /^(?:models|mcpServers)$/.test(String(path[0])) ? "*" : step))
    .join("/");
  if (section === "models" && Array.isArray(earlier) && Array.isArray(later)) {
    return mergeModels(earlier, later, source);
  }
  if (!isObject(later) || SCHEMA.test(section)) return later;
  const merged = new Map(
    Object.entries(objectOr(earlier)).filter(([key]) => outlasts(key, objectOr(earlier), later, section)),
  );
  for (const [key, value] of Object.entries(later)) {
    const at = [...path, key];
    if (value !== null) merged.set(key, merge(merged.get(key), value, at, source));
    // A section whose lines are all commented out is null too, and must not remove the base's limits or approvals.
    else if (source.written(at) !== "") merged.delete(key);
  }
  return Object.fromEntries(merged);
}

function mergeModels(earlier: unknown[], later: unknown[], source: Source): unknown[] {
  const merged = [...earlier];
  for (const [at, model] of later.entries()) {
    // A ref that one file gives twice is added twice, and so is reported.
    const known = indexByRef(later, model) === at ? indexByRef(earlier, model) : -1;
    if (known < 0) merged.push(model);
    else merged[known] = merge(earlier[known], model, ["models", at], source);
  }
  return merged;
}

/** Whether a key of the base still applies, beside the keys of the later file. */
function outlasts(key: string, earlier: JsonObject, later: JsonObject, section: string): boolean {
  const gives = (entry: JsonObject) => (name: string) => entry[name] !== undefined && entry[name] !== null;
  const changes = (kindOf: (entry: JsonObject) => unknown) =>
    kindOf(earlier) !== undefined && kindOf(later) !== undefined && kindOf(earlier) !== kindOf(later);
  const pair = ALTERNATIVES.get(section)?.find((keys) => keys.includes(key));
  if (pair?.some((other) => other !== key && gives(later)(other))) return false;
  if (section === "models/*") return ANY_MODEL.includes(key) || !changes(providerOf);
  if (section === "mcpServers/*") {
    return ANY_SERVER.includes(key) || !changes((entry) => SERVER_KINDS.find(gives(entry)));
  }
  return true;
}

/** Two types that use the same key, as openai and responses do, are one provider. */
const providerOf = ({ type }: JsonObject): unknown =>
  (PROVIDERS as Record<string, Provider>)[String(type)]?.keyVariables?.[0] ?? type ?? undefined;
