import { existsSync, readFileSync } from "node:fs";
import { applyEdits, modify, parse } from "jsonc-parser";
import { isMap, isSeq, parseDocument } from "yaml";
import { readText } from "../base/decode.ts";
import { AgentError } from "../base/errors.ts";
import { replaceFile, withLineEndsOf } from "../base/files.ts";
import { type JsonObject, objectOr } from "../base/json.ts";
import { isFolder } from "../base/paths.ts";
import { SourceFile } from "./document.ts";
import { openLayer, withBases } from "./extends/layers.ts";

/** The names of a file's servers, without resolving anything in it. */
export function serverNames(file: string): string[] {
  checkEditable(file);
  return existsSync(file) && /^\s*[^\s#]/m.test(readText(file))
    ? Object.keys(objectOr(objectOr(new SourceFile(file).value).mcpServers))
    : [];
}

/** Throws for what `--config` takes elsewhere, but is not YAML or JSON. */
export function checkEditable(file: string): void {
  if (!isFolder(file) && !/\.(?:md|markdown|toml|[cm]?js)$/i.test(file)) return;
  throw new AgentError(
    "invalid_config",
    `${file} is ${isFolder(file) ? "a folder" : "not a YAML or JSON file"}, so its servers cannot be edited. ` +
      "Name a YAML file with --config. Other products' agents get its servers with --extends.",
  );
}

/**
 * Sets servers in a file, or removes those given as undefined, and adds `approve` to the file's own. Comments stay, and
 * variables stay unexpanded.
 */
export function editServers(
  file: string,
  changes: Record<string, JsonObject | undefined>,
  approve: string[] = [],
): void {
  checkEditable(file);
  const before = existsSync(file) ? readText(file) : "";
  const added = approve.length > 0 && before.trim() ? [...inheritedApprovals(file), ...approve] : approve;
  const after = (/\.jsonc?$/.test(file) ? editJson : editYaml)(before, Object.entries(changes), added);
  replaceFile(file, before ? withLineEndsOf(readFileSync(file), after) : after, 0o666);
}

/** A file's first `approve` would replace its base's, so it has to repeat that. */
function inheritedApprovals(file: string): string[] {
  if (!/^[^#\n]*\bextends\b/m.test(readText(file))) return [];
  const layers = withBases(openLayer(file), process.env);
  const written = layers.map(({ value }) => objectOr(value).approve).findLast((each) => each !== undefined);
  return [written ?? []].flat().map(String);
}

type Changes = [string, JsonObject | undefined][];

/** The file's `approve` with these entries added, or undefined if it has them all. */
function withApprovals(earlier: unknown, approve: string[]): unknown[] | undefined {
  const kept = [earlier ?? []].flat();
  const added = approve.filter((entry) => !kept.includes(entry));
  return added.length > 0 ? [...kept, ...added] : undefined;
}

function editJson(text: string, changes: Changes, approve: string[]): string {
  const formattingOptions = { insertSpaces: true, tabSize: 2, eol: "\n" };
  const set = (source: string, path: string[], value: unknown) =>
    applyEdits(source, modify(source, path, value, { formattingOptions }));
  const edited = changes.reduce((source, [name, entry]) => set(source, ["mcpServers", name], entry), text || "{}\n");
  const approvals = withApprovals(objectOr(parse(edited)).approve, approve);
  return approvals ? set(edited, ["approve"], approvals) : edited;
}

function editYaml(text: string, changes: Changes, approve: string[]): string {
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
  const list: unknown = document.get("approve");
  const approvals = approve.length > 0 && withApprovals(objectOr(document.toJS()).approve, approve);
  if (approvals && isSeq(list)) for (const entry of approvals.slice(list.items.length)) list.add(entry);
  else if (approvals) document.set("approve", document.createNode(approvals));
  return document.toString({ lineWidth: 0, flowCollectionPadding: /[[{] \S/.test(text) });
}
