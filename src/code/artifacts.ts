import { lstatSync, readdirSync } from "node:fs";
import { join } from "node:path";

export interface Artifact {
  path: string;
  bytes: number;
}

export type Snapshot = Map<string, { bytes: number; changed: number }>;

/** Bounds the scan, because with --cwd the working folder may be a whole project. */
const MOST_ENTRIES = 10_000;

export function snapshot(folder: string): Snapshot {
  const files: Snapshot = new Map();
  const folders = [folder];
  for (const each of folders) {
    try {
      for (const entry of readdirSync(each, { withFileTypes: true })) {
        if (files.size + folders.length > MOST_ENTRIES) return files;
        const path = join(each, entry.name);
        if (entry.isDirectory() && entry.name !== "node_modules" && entry.name !== ".git") folders.push(path);
        const stats = entry.isFile() && lstatSync(path);
        if (stats) files.set(path, { bytes: stats.size, changed: stats.mtimeMs });
      }
    } catch {
      // What cannot be read is not listed.
    }
  }
  return files;
}

/** The files that are new or changed since `before`. */
export const artifactsIn = (folder: string, before: Snapshot): Artifact[] =>
  [...snapshot(folder)]
    .filter(([path, { bytes, changed }]) => before.get(path)?.changed !== changed || before.get(path)?.bytes !== bytes)
    .map(([path, { bytes }]) => ({ path, bytes }));
