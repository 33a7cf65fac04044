import { createRequire } from "node:module";
import { basename } from "node:path";
import type { Expression, Program, VariableDeclaration } from "acorn";
import { CAPS } from "../../base/caps.ts";
import { AgentError, messageOf } from "../../base/errors.ts";
import { isObject, type JsonObject, listOr, objectOr } from "../../base/json.ts";
import { type ImportedAgent, UNRESTRICTED } from "./imported.ts";
import { AgentFile } from "./keys/agent-file.ts";
import { takeOwnKeys } from "./keys/own-keys.ts";
import { takeSettings } from "./keys/settings.ts";
import { readLiteral } from "./workflow-literal.ts";

const DECLARES_META = /^[ \t]*export\s+(?:const|let|var)\s+meta\b/m;

/** Reads a workflow script of Claude Code, without running any of it. Undefined for any other JavaScript. */
export function readWorkflow(file: string, text: string): ImportedAgent | undefined {
  if (!DECLARES_META.test(text)) return undefined;
  const refused = (offset: number, why: string) =>
    new AgentError("invalid_config", `${file}:${text.slice(0, offset).split("\n").length}: ${why}`);
  if (text.length > CAPS.programChars) throw refused(0, `a script may have at most ${CAPS.programChars} characters.`);
  const { body } = parse(text, refused);

  let js = text.replace(/^#!.*/, (line) => " ".repeat(line.length));
  let meta: unknown;
  for (const node of body) {
    if (!/^(?:Import|Export)\w*Declaration$/.test(node.type)) continue;
    if (node.type !== "ExportNamedDeclaration" || !node.declaration) {
      throw refused(node.start, "a workflow is one script, which imports nothing and gives its result with return.");
    }
    js = js.slice(0, node.start) + " ".repeat("export".length) + js.slice(node.start + "export".length);
    const given = node.declaration.type === "VariableDeclaration" ? metaIn(node.declaration) : undefined;
    if (given) meta = readLiteral(given, (at) => refused(at, "meta must be written out, with no variables or calls."));
  }
  // The words were in a comment or a string.
  if (meta === undefined) return undefined;
  if (!isObject(meta)) {
    throw refused(text.search(DECLARES_META), "meta must be an object, with a name and a description.");
  }
  return fromMeta(file, js, meta);
}

function parse(text: string, refused: (offset: number, why: string) => Error): Program {
  // The parser is loaded only when there is a script to read.
  const acorn = createRequire(import.meta.url)("acorn") as typeof import("acorn");
  try {
    return acorn.parse(text, { ecmaVersion: "latest", sourceType: "module", allowReturnOutsideFunction: true });
  } catch (error) {
    const why = messageOf(error).replace(/ \(\d+:\d+\)$/, "");
    throw refused(Number(objectOr(error).pos ?? 0), `${why}. A workflow is plain JavaScript, without types.`);
  }
}

const metaIn = ({ declarations }: VariableDeclaration): Expression | null | undefined =>
  declarations.find(({ id }) => id.type === "Identifier" && id.name === "meta")?.init;

function fromMeta(file: string, js: string, meta: JsonObject): ImportedAgent {
  const keys = new AgentFile(file, "Claude Code", Object.entries(meta));
  const whenToUse = meta.description === undefined ? undefined : keys.take("whenToUse");
  const phases = listOr(keys.take("phases")).map((phase) => String(isObject(phase) ? phase.title : phase));
  const own = takeOwnKeys(keys);
  const settings = takeSettings(keys, `The workflow ${basename(file)}.`);
  keys.reportRest();
  return {
    ...UNRESTRICTED,
    ...settings,
    product: keys.product,
    description: [settings.description, whenToUse].filter((text) => typeof text === "string").join("\n"),
    prompt: "",
    own,
    workflow: { file, js, phases },
    passedOver: [...keys.passedOver],
  };
}
