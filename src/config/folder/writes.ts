import { lstatSync, readlinkSync, type Stats } from "node:fs";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { isFolder, isInside, realPath } from "../../base/paths.ts";

// Loading a file can start the commands that it names, so a file that a run in this process could have written is never
// loaded. Locks cannot ensure that: they cover only the files that we know of, and a save by rename takes one away.

/** A time in which a run could write in `roots`. */
interface Period {
  roots: string[];
  from: number;
  to: number;
  /** Narrows `roots` to the real paths that were open to it. */
  reaches?(path: string): boolean;
}

/** Older periods are merged into one for each set of roots. */
const PERIODS_KEPT = 1000;
const MOST_LINKS = 40;

const periods = new Set<Period>();
const merged = new Map<string, Period>();
/** The version of each file that is put down to a run, by its real path. */
const written = new Map<string, string>();
/** How each path stood when it was last found to be a person's work. */
const trusted = new Map<string, string>();

function statsOf(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

const versionOf = ({ ino, size, mtimeMs }: Stats) => `${ino} ${size} ${mtimeMs}`;

/** A file system's clock lags behind ours, and some keep only whole seconds. */
const isSince = (from: number, { ctimeMs }: Stats) => ctimeMs >= from - (ctimeMs % 1000 === 0 ? 2000 : 20);

const parentsOf = (path: string): string[] =>
  dirname(path) === path ? [] : [dirname(path), ...parentsOf(dirname(path))];

/** Where a path leads, even if nothing is there. Each link on the way is added to `links`. */
function follow(path: string, links: string[] = []): string {
  if (realPath(path) === path && statsOf(path)?.isSymbolicLink() === false) return path;
  if (dirname(path) === path) return path;
  const folder = follow(dirname(path), links);
  const place = join(folder, basename(path));
  if (!statsOf(place)?.isSymbolicLink() || links.push(place) > MOST_LINKS) return realPath(place);
  const target = readlinkSync(place);
  // `join` would cancel a `..` against the name before it, which may be a link.
  return follow(isAbsolute(target) ? target : folder + sep + target, links);
}

function begin(roots: string[], reaches: Period["reaches"]): Period {
  const period = { roots: roots.map(realPath), from: Date.now(), to: Infinity, reaches };
  periods.add(period);
  for (const old of periods) {
    if (periods.size <= PERIODS_KEPT) break;
    if (old.to === Infinity) continue;
    const key = old.roots.join("\0");
    const { from, to } = merged.get(key) ?? old;
    merged.set(key, { roots: old.roots, from: Math.min(from, old.from), to: Math.max(to, old.to) });
    periods.delete(old);
  }
  return period;
}

/** A file system may give a new file the number of one that has gone, so its time of birth counts too. */
function identityOf(path: string): string | undefined {
  const stats = statsOf(path);
  return stats && `${stats.ino} ${stats.birthtimeMs}`;
}

/** What a confined process can write: all in `roots` but the `locked` paths, as those stand when it starts. */
export class Reach {
  readonly #roots: string[];
  readonly #locks: Map<string, string | undefined>;
  /** The folders that hold a locked path, which cannot be moved either. */
  readonly #fixed: Set<string>;

  constructor(roots: string[], locked: string[]) {
    this.#roots = roots.map(realPath);
    this.#locks = new Map(this.#within(locked).map((path) => [path, identityOf(path)]));
    this.#fixed = new Set([...this.#locks.keys()].flatMap(parentsOf));
  }

  #within(paths: string[]): string[] {
    return paths.map((path) => follow(path)).filter((path) => this.#roots.some((root) => isInside(root, path)));
  }

  /** A lock stays with the file that it was put on, and does not pass to one that takes its place. */
  #isLocked(path: string): boolean {
    return [path, ...parentsOf(path)].some((each) => {
      const identity = this.#locks.get(each);
      return identity ? identity === identityOf(each) : this.#locks.has(each) && !statsOf(each)?.isFile();
    });
  }

  /** Whether the process is still kept from each of these. */
  excludes(paths: string[]): boolean {
    return this.#within(paths).every((path) => this.#isLocked(path));
  }

  /** Marks a time in which the process works for a run. */
  open(): Disposable {
    const period = begin(this.#roots, (path) => !this.#fixed.has(path) && !this.#isLocked(path));
    return { [Symbol.dispose]: () => void (period.to = Date.now()) };
  }
}

/** The files that one run changes with the built-in tools and from its programs. Dispose of it when the run ends. */
export class RunWrites {
  readonly #root: string;
  readonly #paths = new Set<string>();
  #period: Period | undefined;

  constructor(root: string) {
    this.#root = root;
  }

  /** Call it before the run opens `real`. A program can set the times of a file that it reads, which looks like a save. */
  note(real: string, use: "read" | "write"): void {
    if (use === "read" && !(written.has(real) && couldBeWritten(real))) return;
    this.#paths.add(real);
    const fold = (path: string) => path.normalize().toLowerCase();
    this.#period ??= begin([this.#root], (path) => [...this.#paths].some((each) => isInside(fold(each), fold(path))));
  }

  [Symbol.dispose](): void {
    const period = this.#period;
    if (!period) return;
    period.to = Date.now();
    // Only a folder, which may have been moved here with all that is in it, is left to be judged by the clock.
    for (const path of [...this.#paths].filter((each) => !isFolder(each))) {
      const stats = statsOf(path);
      if (stats && isSince(period.from, stats)) written.set(realPath(path), versionOf(stats));
      this.#paths.delete(path);
    }
    if (this.#paths.size === 0) periods.delete(period);
  }
}

/** The roots themselves cannot be replaced, unless one is a file. */
const reaches = (period: Period, path: string): boolean =>
  period.roots.some((root) => (root === path ? !isFolder(path) : isInside(root, path))) &&
  (period.reaches?.(path) ?? true);

function changedIn(period: Period, path: string): boolean {
  const stats = statsOf(path);
  return stats !== undefined && isSince(period.from, stats) && stats.ctimeMs <= period.to && reaches(period, path);
}

/**
 * A file keeps its own times when the folder that holds it is moved. The move changes the folder above, and only the
 * status time of the folder itself. Adding a file to a folder sets both of its times, and is not taken for a move.
 */
function wasMovedIn(period: Period, folder: string): boolean {
  const stats = changedIn(period, folder) ? statsOf(folder) : undefined;
  const above = stats && stats.ctimeMs > stats.mtimeMs ? statsOf(dirname(folder)) : undefined;
  return above !== undefined && isSince(period.from, above);
}

/** Whether a run could have put this file here, and nobody has saved it since. Ask after reading it, from `readAt` on. */
export function couldBeWritten(path: string, readAt = Date.now()): boolean {
  const links: string[] = [];
  const real = follow(path, links);
  const stats = statsOf(real);
  const all = [...periods, ...merged.values()];
  if (!stats?.isFile()) {
    // A file may have been here while we read it, and be gone again.
    const isOpen = all.some((period) => period.to >= readAt && [real, ...links].some((each) => reaches(period, each)));
    const nearest = isOpen ? [real, ...parentsOf(real)].map(statsOf).find(Boolean) : undefined;
    return nearest !== undefined && [nearest, ...links.map(statsOf)].some((each) => !each || isSince(readAt, each));
  }
  const state = [versionOf(stats), stats.ctimeMs, ...links.map((link) => statsOf(link)?.ctimeMs)].join();
  if (trusted.get(path) === state) return false;
  const isDueTo = (period: Period) =>
    stats.ctimeMs <= period.to &&
    ([real, ...links].some((each) => changedIn(period, each)) ||
      (reaches(period, real) && parentsOf(real).some((folder) => wasMovedIn(period, folder))));
  const isWritten = written.get(real) === versionOf(stats) || all.some(isDueTo);
  if (isWritten) written.set(real, versionOf(stats));
  else trusted.set(path, state);
  return isWritten;
}

export const hasAnyRunWritten = (): boolean => periods.size > 0 || written.size > 0;

export class WrittenByRun extends Error {
  readonly path: string;

  constructor(path: string) {
    super(
      `${path} is not loaded, because a run could have written it. Check what it holds, and save it again once that run has ended.`,
    );
    this.path = path;
  }
}

/** Throws if any of these files must not be loaded. */
export function refuseWritten(paths: string[], readAt: number): void {
  const path = paths.find((each) => couldBeWritten(each, readAt));
  if (path !== undefined) throw new WrittenByRun(path);
}
