import { isObject, type JsonObject, listOr, objectOr } from "../../../base/json.ts";
import { agentFile } from "../../shape/agent.ts";
import { type AgentFile, quoted, quotedList } from "./agent-file.ts";

const { shape } = agentFile;
const SECTIONS = {
  subagent: shape.subagent.unwrap(),
  defaults: shape.defaults.unwrap(),
  limits: shape.limits.unwrap(),
  workspace: shape.workspace.unwrap(),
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
  inputRoots: Array.isArray,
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
  };
  const approve = file.takeExactly("approve");
  if (approve !== undefined) own.approve = isText(approve) && approve !== "writes" ? approve.split(/\s*,\s*/) : approve;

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
