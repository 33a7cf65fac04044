import { existsSync, readFileSync } from "node:fs";
import { applyEdits, modify } from "jsonc-parser";
import { isMap, parseDocument } from "yaml";
import { readText } from "../base/decode.ts";
import { AgentError } from "../base/errors.ts";
import { replaceFile, withLineEndsOf } from "../base/files.ts";
import { type JsonObject, objectOr } from "../base/json.ts";
import { SourceFile } from "./document.ts";

/** The names of a file's servers, without resolving anything in it. */
export const serverNames = (file: string): string[] =>
  existsSync(file) && /^\s*[^\s#]/m.test(readText(file))
    ? Object.keys(objectOr(objectOr(new SourceFile(file).value).mcpServers))
    : [];

/** Sets servers in a file, or removes those given as undefined. Comments stay, and variables stay unexpanded. */
export function editServers(file: string, changes: Record<string, JsonObject | undefined>): void {
  const before = existsSync(file) ? readText(file) : "";
  const after = (/\.jsonc?$/.test(file) ? editJson : editYaml)(before, Object.entries(changes));
  replaceFile(file, before ? withLineEndsOf(readFileSync(file), after) : after, 0o666);
}

type Changes = [string, JsonObject | undefined][];

function editJson(text: string, changes: Changes): string {
  const formattingOptions = { insertSpaces: true, tabSize: 2, eol: "\n" };
  return changes.reduce(
    (edited, [name, entry]) => applyEdits(edited, modify(edited, ["mcpServers", name], entry, { formattingOptions })),
    text || "{}\n",
  );
}

function editYaml(text: string, changes: Changes): string {
  const document = parseDocument(text);
  const servers: unknown = document.get("mcpServers");
  if (!isMap(servers)) {
    if (servers) {
      throw new AgentError("invalid_config", '"mcpServers" is not a plain mapping, so it must be edited by hand.');
    }
    document.set("mcpServers", document.createNode({}));
  } else if (servers.items.length === 0) servers.flow = false;
  for (const [name, entry] of changes) {
    if (entry) document.setIn(["mcpServers", name], document.createNode(entry));
    else document.deleteIn(["mcpServers", name]);
  }
  return document.toString({ lineWidth: 0, flowCollectionPadding: /[[{] \S/.test(text) });
}
