import { basename } from "node:path";
import { DURATION, durationMs } from "../../../base/duration.ts";
import { isObject, type JsonObject, objectOr } from "../../../base/json.ts";
import { clip, oneLine } from "../../../base/text.ts";
import { generation } from "../../shape/agent.ts";
import type { ImportedAgent } from "../imported.ts";
import { placeOf } from "../products.ts";
import { type AgentFile, quoted } from "./agent-file.ts";

const MOST_NAME_CHARS = 56;

const GENERATION_KEYS = {
  temperature: ["temperature"],
  topP: ["topP"],
  topK: ["topK"],
  thinkingBudget: ["effort", "reasoningEffort", "model_reasoning_effort", "thinkingBudget"],
  maxGenerationTokens: ["maxGenerationTokens"],
} as const;

type Settings = Pick<
  ImportedAgent,
  "name" | "description" | "models" | "generation" | "maxTurns" | "timeoutMs" | "skills"
>;

export function takeSettings(file: AgentFile, prompt: string): Settings {
  const name = nameOf(file);
  return {
    name,
    description: descriptionOf(file, name, prompt),
    models: modelsOf(file),
    generation: generationOf(file),
    maxTurns: least(file, ["maxTurns", "steps", "maxSteps"], (value) => Math.floor(Number(value))),
    timeoutMs: timeoutOf(file),
    skills: skillsOf(file),
  };
}

/** The prompt of a file that has it under a key. */
export function takePrompt(file: AgentFile): string {
  const given = file.take("prompt", "system", "systemPrompt");
  if (typeof given === "string" && !given.startsWith("{file:")) return given;
  file.note(
    given === undefined ? "It has no prompt." : `Its prompt ${quoted(given)} is not read. Put the text in this file.`,
  );
  return "";
}

/** opencode may give a model as a mapping. */
function modelsOf(file: AgentFile): string[] {
  const given = file.take("model");
  const { providerID, model, id = model } = objectOr(given);
  const names = wordsIn(typeof id === "string" ? wordsIn([providerID, id], /\n/).join("/") : given, /\n/);
  if (names.length === 0 && given !== undefined) {
    file.note(`The model ${quoted(given)} cannot be read, and has no effect.`);
  }
  return names.filter((name) => !/^(?:inherit|default|auto)$/i.test(name));
}

function skillsOf(file: AgentFile): string[] {
  const given = file.take("skills");
  if ([given].flat().some(isObject)) file.note('Under "skills", only names have an effect here.');
  return wordsIn(given, /[,\n]/);
}

const wordsIn = (value: unknown, separator: RegExp): string[] =>
  [value]
    .flat()
    .flatMap((item) => (typeof item === "string" ? item.split(separator) : []))
    .map(oneLine)
    .filter(Boolean);

/** A text as a tool's name. It is empty if the text has no Latin letter or digit. */
const asToolName = (text: string): string =>
  /^[\w-]{1,56}$/.test(text)
    ? text
    : text
        .slice(0, 400)
        .normalize("NFKD")
        .replace(/\p{M}/gu, "")
        .replace(/[^\w]+/g, "-")
        .replace(/^-/, "")
        .slice(0, MOST_NAME_CHARS)
        .replace(/-$/, "");

function nameOf(file: AgentFile): string {
  const given = file.take("toolName") ?? file.take("name");
  file.take("name");
  const written = typeof given === "string" || typeof given === "number" ? String(given) : "";
  const path = (file.product === "opencode" && placeOf(file.path)?.below) || basename(file.path);
  const ofFile = asToolName(path.replace(/(?:\.(?:agent|chatmode))?\.\w+$/i, ""));
  // Most of a name in another script would be lost, and what is left would not tell agents apart.
  const isLost = /(?!\p{Script=Latin})\p{L}/u.test(written);
  return (isLost ? ofFile || asToolName(written) : asToolName(written) || ofFile) || "agent";
}

function descriptionOf(file: AgentFile, name: string, prompt: string): string {
  const given = file.take("toolDescription") ?? file.take("description") ?? file.take("whenToUse");
  file.take("description");
  // Claude Code writes a description's line breaks as \n.
  const text = textOf(given).replace(/\\{1,2}n/g, (mark, at: number, all: string) =>
    /\b[A-Z]:[\w\\]*$/.test(all.slice(Math.max(0, at - 60), at)) ? mark : "\n",
  );
  if (text.trim()) return text.trim();
  file.note("It has no description, so callers see the first line of its prompt.");
  const first = /^[^\p{L}\n]*(\p{L}.*)/mu.exec(prompt.slice(0, 4000))?.[1];
  return clip(oneLine(first ?? `The agent ${name}.`), 200);
}

/** YAML takes a description such as `[draft]`, or one whose lines have colons, for a list or a mapping. */
function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join("\n");
  if (!isObject(value)) return String(value ?? "");
  return Object.entries(value)
    .map(([key, item]) => `${key}: ${textOf(item)}`)
    .join("\n");
}

function generationOf(file: AgentFile): JsonObject {
  const settings: JsonObject = {};
  for (const ours of Object.keys(GENERATION_KEYS) as (keyof typeof GENERATION_KEYS)[]) {
    const given = file.take(...GENERATION_KEYS[ours]);
    if (given === undefined) continue;
    const value = typeof given !== "string" ? given : /^[\d.]+$/.test(given) ? Number(given) : given.toLowerCase();
    if (generation.shape[ours].safeParse(value).success) settings[ours] = value;
    else file.note(`The ${GENERATION_KEYS[ours][0]} ${quoted(given)} is not one that we know, and has no effect.`);
  }
  return settings;
}

function timeoutOf(file: AgentFile): number | undefined {
  const limits = [
    least(file, ["timeout_mins"], (value) => Number(value) * 60_000),
    least(file, ["timeout"], (value) => (DURATION.test(value) ? durationMs(value) : Number.NaN)),
  ].filter((limit) => limit !== undefined);
  return limits.length > 0 ? Math.ceil(Math.min(...limits)) : undefined;
}

function least(file: AgentFile, keys: string[], read: (value: string) => number): number | undefined {
  const limits = file.takeAll(...keys).flatMap((given) => {
    const limit = typeof given === "string" || typeof given === "number" ? read(String(given)) : Number.NaN;
    if (limit > 0 && Number.isFinite(limit)) return limit;
    if (given !== null) file.note(`The limit ${quoted(given)} for ${keys[0]} cannot be read, and has no effect.`);
    return [];
  });
  return limits.length > 0 ? Math.min(...limits) : undefined;
}
