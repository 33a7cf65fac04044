import { isDeepStrictEqual } from "node:util";
import { AgentError } from "../../../base/errors.ts";
import { isObject, type JsonObject, listOr, objectOr } from "../../../base/json.ts";
import { nearest } from "../../../base/text.ts";
import { agentFile } from "../../shape/agent.ts";
import { type AgentFile, quoted, quotedList } from "./agent-file.ts";

const { shape } = agentFile;
const SECTIONS = {
  subagent: shape.subagent.unwrap(),
  defaults: shape.defaults.unwrap(),
  journal: shape.journal.unwrap(),
  pool: shape.pool.unwrap(),
  http: shape.http.unwrap(),
  codeMode: shape.defaults.unwrap().shape.codeMode.unwrap(),
};

const isText = (value: unknown) => typeof value === "string";
const isFlag = (value: unknown) => typeof value === "boolean";

/** Keys of `subagent` that may stand at the top, and how to tell ours from another tool's key of the same name. */
const SUBAGENT_KEYS: Record<string, (value: unknown) => boolean> = {
  outputSchema: isObject,
  outputSchemaPath: isText,
  inputSchema: isObject,
  inputSchemaPath: isText,
  inputRoots: () => true,
  conversations: isFlag,
  canGiveUp: isFlag,
};

/** Our own keys, in the shape of an agent.yaml. The loader checks their values. */
export function takeOwnKeys(file: AgentFile): JsonObject {
  const pick = (key: string, isOurs: (value: unknown) => boolean): JsonObject => {
    const value = file.takeExactly(key);
    if (value === undefined || isOurs(value)) return value === undefined ? {} : { [key]: value };
    file.note(`The key "${key}" has no effect, because ${quoted(value)} is not a value that we know for it.`);
    return {};
  };
  const own: JsonObject = {
    ...pick("extends", (value) => isText(value) && /\.(?:ya?ml|jsonc?)$/i.test(value)),
    ...pick("models", (value) => listOr(value).some((model) => "ref" in objectOr(model))),
    ...takeRestrictions(file),
  };

  for (const [key, section] of Object.entries(SECTIONS)) {
    const given = pick(key, (value) => isObject(value) || (key === "codeMode" && isFlag(value)))[key];
    const entries = Object.entries(isFlag(given) ? { enabled: given } : objectOr(given));
    const unknown = entries.map(([name]) => name).filter((name) => !Object.hasOwn(section.shape, name));
    if (unknown.length > 0) file.note(`Under "${key}", we do not know ${quotedList(unknown)}, so that has no effect.`);
    if (unknown.length < entries.length) {
      own[key] = Object.fromEntries(entries.filter(([name]) => !unknown.includes(name)));
    }
  }
  const { codeMode, ...sections } = own;
  if (codeMode) sections.defaults = { ...objectOr(sections.defaults), codeMode };
  for (const [key, isOurs] of Object.entries(SUBAGENT_KEYS)) {
    const found = pick(key, isOurs);
    if (key in found) sections.subagent = { ...objectOr(sections.subagent), ...found };
  }
  return sections;
}

/** To pass over a wrong value in one of these would lift a restriction, so they reach the loader as they are written. */
function takeRestrictions(file: AgentFile): JsonObject {
  const workspace = takeSection(file, "workspace");
  const limits = takeSection(file, "limits");
  // A limit whose line has lost its indentation stands at the top. These two have a meaning there already.
  const isLimit = (key: string) =>
    Object.hasOwn(shape.limits.unwrap().shape, key) && !/^(?:maxTurns|timeout)$/.test(key);
  const strays = isObject(limits) ? Object.fromEntries(file.takeWhere(isLimit)) : {};
  const approvals = takeMeant(file, "approve", (value) => value === "writes" || Array.isArray(value))
    .filter((value) => value !== null && value !== "")
    .map((value) => (isText(value) && value !== "writes" ? value.split(/\s*,\s*/) : value));
  return {
    ...(workspace !== undefined && { workspace }),
    ...(limits !== undefined && { limits: isObject(limits) ? { ...strays, ...limits } : limits }),
    ...(approvals.length > 0 && { approve: approvals.length === 1 ? approvals[0] : approvals.flat() }),
  };
}

function takeSection(file: AgentFile, key: "workspace" | "limits"): unknown {
  const isOurs = (value: unknown) =>
    Object.keys(objectOr(value)).some((name) => Object.hasOwn(shape[key].unwrap().shape, name));
  const values = takeMeant(file, key, isOurs).map((value) => value ?? {});
  if (values.every((value) => isDeepStrictEqual(value, values[0]))) return values[0];
  throw new AgentError("invalid_config", `${file.path}: "${key}" is given twice, or a key under it is. Keep one.`);
}

/** The values of `key`, and of any key that is a letter away from it and has a value like ours. */
function takeMeant(file: AgentFile, key: string, isOurs: (value: unknown) => boolean): unknown[] {
  const entries = file.takeWhere(
    (written, value) => written === key || (isOurs(value) && nearest(written, [key], 1) === key),
  );
  for (const [written] of entries) if (written !== key) file.note(`The key ${quoted(written)} is read as "${key}".`);
  return entries.map(([, value]) => value);
}
