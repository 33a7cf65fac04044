import { basename, dirname, extname, relative, sep } from "node:path";
import { shortHash } from "../../base/hash.ts";

const LONGEST = 56;

/** Nearly every path has these, so they tell nothing apart. */
const USUAL_FOLDERS = new Set(["agent", "agents", "subagents", "plugins", "workflows"]);

/** The names that an agent may get, the best first. The last is unlike any other file's. */
function choicesOf(path: string, name: string): string[] {
  const word = (text: string) => text.replace(/[^\w-]+/g, "-").replace(/^-+|-+$/g, "");
  const folders = dirname(path)
    .split(sep)
    .filter((folder) => !USUAL_FOLDERS.has(folder));
  const joined = (...words: string[]) => [...folders.map(word), name, ...words.map(word)].filter(Boolean).join("_");
  const hash = shortHash(path.replaceAll(sep, "/")).slice(0, 8);
  const hashed = `${joined()
    .slice(-(LONGEST - 9))
    .replace(/^[-_]+/, "")}_${hash}`;
  const plain = [joined(), joined(extname(path)), joined(basename(path, extname(path)))];
  return [name, ...plain.map((choice) => (choice.length <= LONGEST ? choice : hashed)), hashed];
}

/** A name that no file at another path gets. */
export const hashedName = (top: string, file: string, name: string): string =>
  choicesOf(relative(top, file), name).at(-1) ?? name;

/**
 * A name for each file's agent. Those that have the same one are told apart by folder, then by extension, then by the
 * file's name. The result depends only on the paths within `top` and the agents' own names.
 */
export function distinctNames(top: string, ownNames: Map<string, string>): Map<string, string> {
  const agents = [...ownNames].map(([file, name]) => ({ file, own: name, name, step: 0 }));
  for (let hasMoved = true; hasMoved;) {
    hasMoved = false;
    const byName = new Map<string, typeof agents>();
    for (const agent of agents) byName.set(agent.name, [...(byName.get(agent.name) ?? []), agent]);
    for (const [name, group] of byName) {
      // A server may list `NAME_wait` and `NAME_cancel` beside an agent.
      const isCompanion = byName.has(/^(.+)_(?:wait|cancel)$/.exec(name)?.[1] ?? "");
      const first = Math.min(...group.map(({ step }) => step));
      const claimants = group.filter(({ step }) => step === first);
      const keeper = !isCompanion && claimants.length === 1 ? claimants[0] : undefined;
      for (const agent of group.filter((each) => each !== keeper)) {
        const next = choicesOf(relative(top, agent.file), agent.own)[++agent.step];
        agent.name = next ?? agent.name;
        hasMoved ||= next !== undefined;
      }
    }
  }
  return new Map(agents.map(({ file, name }) => [file, name]));
}
