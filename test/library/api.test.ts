import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { folder, project } from "../support/files.mjs";

/** Top-level declarations by name, with their comments, from a declaration file and those that it imports. */
function collect(file, found = new Map(), seen = new Set()) {
  if (seen.has(file)) return found;
  seen.add(file);
  const text = readFileSync(file, "utf8");
  for (const [whole, name] of text.matchAll(
    /^(?:\/\*\*(?:(?!\*\/)[^])*\*\/\n)?(?:export )?(?:declare )?(?:interface|type|class|function|const) (\w+).*\n(?:[ }].*\n)*/gm,
  )) {
    expect(found.has(name), `${name} is declared twice`).toBe(false);
    found.set(name, whole.replace(/^export /m, ""));
  }
  for (const [, target] of text.matchAll(/from "(\.[^"]+)\.ts"/g)) {
    collect(join(dirname(file), `${target}.d.ts`), found, seen);
  }
  return found;
}

// The published types are this one file. It is in git, so that it needs no build and a change to the API shows in review.
test("the published types are those of src/index.ts (update them with `npm test -- -u`)", async () => {
  const out = folder();
  execFileSync(process.execPath, [
    project("node_modules/typescript/bin/tsc"),
    "-p",
    project(),
    "--noEmit",
    "false",
    "--noCheck",
    "--declaration",
    "--emitDeclarationOnly",
    "--outDir",
    out(),
  ]);
  const index = out("src/index.d.ts");
  const exported = [...readFileSync(index, "utf8").matchAll(/\{(.*)\}/g)]
    .flatMap(([, names]) =>
      names
        .replaceAll("type ", "")
        .split(",")
        .map((name) => name.trim()),
    )
    .filter(Boolean);
  const all = collect(index);
  const needed = new Set(exported.toSorted());
  for (const name of needed) {
    for (const [word] of all
      .get(name)
      .replace(/\/\*\*[^]*?\*\//g, "")
      .matchAll(/\b[A-Z]\w+/g)) {
      if (all.has(word)) needed.add(word);
    }
  }
  const declarations = [...needed].map((name) =>
    exported.includes(name) ? all.get(name).replace(/^(?=declare|interface|type)/m, "export ") : all.get(name),
  );
  await expect(
    `// Generated from src/index.ts by test/library/api.test.ts.\n\n${declarations.join("\n")}\nexport {};\n`,
  ).toMatchFileSnapshot(project("schemas/library.d.ts"));
});
