import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isFolder } from "../../base/paths.ts";
import { findFiles } from "../../config/folder/find.ts";
import type { ImportedAgent } from "../../config/formats/imported.ts";
import { readImported } from "../../config/formats/read.ts";

/** Where a project keeps each product's agents. */
const AGENT_FOLDERS = [
  ".claude/agents",
  ".codex/agents",
  ".gemini/agents",
  ".opencode/agents",
  ".opencode/agent",
  ".github/agents",
];

export interface Found {
  file: string;
  agent: ImportedAgent;
}

const filesBeside = (file: string): string[] =>
  readdirSync(dirname(file))
    .toSorted()
    .map((name) => join(dirname(file), name));

const filesBelow = (folders: string[]): string[] =>
  folders.flatMap((folder) => (isFolder(folder) ? findFiles(folder).files : []));

/** The files in which an `agentType` is sought, in order. `script` is a workflow's file, and `root` the workspace. */
export function agentFiles(script: string | undefined, root: string | undefined): string[] {
  const beside = script
    ? [...filesBeside(script), ...filesBelow(["agents", "../agents"].map((at) => join(dirname(script), at)))]
    : [];
  const inProject = root ? filesBelow(AGENT_FOLDERS.map((folder) => join(root, folder))) : [];
  return [...new Set([...beside, ...inProject])].filter((file) => /\.(?:md|toml)$/i.test(file));
}

export function workflowFiles(script: string, root: string | undefined): string[] {
  const inProject = root ? filesBelow([join(root, ".claude", "workflows")]) : [];
  return [...new Set([...filesBeside(script), ...inProject])].filter((file) => /\.m?js$/i.test(file));
}

const fold = (name: string) => name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-");

/** Compares names without their case and punctuation. Claude Code puts `plugin:` before some, which a file may lack. */
export const isCalled = (name: string, wanted: string): boolean =>
  [wanted, wanted.replace(/^.*:/, "")].some((each) => fold(each) === fold(name));

/**
 * The first of `files` that has this name, or else this file name. If there is none, gives the names that there are.
 * Nothing but the file itself is read: a model may have written it, so it must not lead to other files or servers.
 */
export function findNamed(files: string[], name: string): Found | string[] {
  const names: string[] = [];
  let byFileName: Found | undefined;
  for (const file of files) {
    const isNamedSo = isCalled(basename(file).replace(/(?:\.agent)?\.\w+$/i, ""), name);
    let read: ImportedAgent | undefined;
    try {
      read = readImported(file);
    } catch (error) {
      if (isNamedSo) throw error;
    }
    if (!read) continue;
    if (isCalled(read.name, name)) return { file, agent: read };
    if (isNamedSo) byFileName ??= { file, agent: read };
    names.push(read.name);
  }
  return byFileName ?? names;
}
