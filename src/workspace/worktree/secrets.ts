import { lstatSync, readFileSync } from "node:fs";
import { secretFileTest } from "../../base/secret-files.ts";
import { clip } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import { type Git, lineOf, nameAsText, pathOf } from "./git.ts";

const withPlainLineEnds = (content: Buffer) => content.toString("latin1").replaceAll("\r\n", "\n");

/**
 * Commands can read all of a copy. So a secret file goes into it only as it was last committed, which a command could
 * get from git anyway.
 */
export async function withoutSecrets(git: Git, top: string, names: string[]) {
  const isSecret = secretFileTest(top);
  const committed = new Map<string, Buffer>();
  const leftOut = new Set<string>();
  for (const name of names) {
    if (!isSecret(`${top}/${name}`) || lstatSync(pathOf(top, name)).isSymbolicLink()) continue;
    const id = lineOf(await git(["rev-parse", "--verify", "--quiet", `HEAD:${nameAsText(name)}`], { optional: true }));
    const content = id ? await git(["cat-file", "blob", id]) : undefined;
    if (!content) leftOut.add(name);
    else if (withPlainLineEnds(content) !== withPlainLineEnds(readFileSync(pathOf(top, name)))) {
      committed.set(name, content);
    }
  }
  const changed = [...leftOut, ...committed.keys()].map(nameAsText).join(", ");
  if (changed) warn(`The run's copy lacks your uncommitted work in ${clip(changed, 300)}, which may hold secrets.`);
  return { files: names.filter((name) => !leftOut.has(name)), committed };
}
