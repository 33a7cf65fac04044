import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { expect, test } from "vitest";
import { PROVIDERS } from "../src/config/providers.ts";
import { project } from "./support/files.mjs";

/** From the top down, as docs/architecture.md lists them. */
const LAYERS =
  "index.ts demo cli library serve runners agent run code workspace tools models config journal schema base".split(" ");
const MOST_FILES = 16;

const FILES = readdirSync(project("src"), { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.replaceAll(sep, "/"));

/** Every source file that `file` names: in an import or export, of values or of types, static or dynamic. */
function importsOf(file) {
  const specifiers = readFileSync(project("src", file), "utf8").matchAll(
    /(?:from |import ?\(?\s*)["`](\.[^"`]+\.ts)["`]/g,
  );
  return [...specifiers].flatMap(([, specifier]) => {
    const target = posix.join(posix.dirname(file), specifier);
    // A computed name may be that of any file in its folder.
    return target.includes("${") ? FILES.filter((each) => each.startsWith(`${posix.dirname(target)}/`)) : [target];
  });
}

const GRAPH = new Map(FILES.map((file) => [file, importsOf(file)]));
const layerOf = (file) => LAYERS.indexOf(file.split("/")[0]);

function circlesIn(graph) {
  const circles = [];
  const finished = new Set();
  function visit(file, path) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" -> "));
    else if (!finished.has(file)) {
      for (const target of graph.get(file)) visit(target, [...path, file]);
      finished.add(file);
    }
  }
  for (const file of graph.keys()) visit(file, []);
  return circles;
}

test("every source file is in a layer", () => {
  expect(FILES.filter((file) => layerOf(file) < 0)).toEqual([]);
});

test("every source file is imported, or is an entry point of the build", () => {
  const imported = new Set([...GRAPH.values()].flat());
  expect(FILES.filter((file) => !imported.has(file)).toSorted()).toEqual([
    "cli/main.ts",
    "code/sandbox/guest/main.ts",
    "demo/main.ts",
    "index.ts",
  ]);
});

test("imports point down the layers, never up", () => {
  const upward = [...GRAPH].flatMap(([file, targets]) =>
    targets.filter((target) => layerOf(target) < layerOf(file)).map((target) => `${file} -> ${target}`),
  );
  expect(upward).toEqual([]);
});

test("no files import each other in a circle, even for types", () => {
  expect(circlesIn(GRAPH)).toEqual([]);
});

test("a circle would be found, and shown whole", () => {
  const graph = new Map(Object.entries({ a: ["b", "d"], b: ["c", "d"], c: ["a"], d: [] }));
  expect(circlesIn(graph)).toEqual(["a -> b -> c -> a"]);
});

test(`no folder but base/ holds more than ${MOST_FILES} files`, () => {
  const counts = new Map();
  for (const folder of FILES.map(posix.dirname)) counts.set(folder, (counts.get(folder) ?? 0) + 1);
  expect([...counts].filter(([folder, count]) => folder !== "base" && count > MOST_FILES)).toEqual([]);
});

const ARCHITECTURE = readFileSync(project("docs/architecture.md"), "utf8");

test("the architecture page lists the layers in their order", () => {
  const cells = [...ARCHITECTURE.matchAll(/^\| (`\w+\/`.*?) \|/gm)].map(([, cell]) => cell);
  expect(cells.join().match(/\w+/g)).toEqual(LAYERS.slice(1));
});

test("the files and folders that the architecture page names exist", () => {
  const paths = [...ARCHITECTURE.matchAll(/`((?:[\w-]+\/)+(?:[\w.-]+\.ts)?)`/g)].map(([, path]) => path);
  expect(paths).toContain("agent/loop.ts");
  expect(paths.filter((path) => !existsSync(project("src", path)) && !existsSync(project(path)))).toEqual([]);
});

// The compiler cannot check this, because a wire API's file is imported by the name that its row gives.
test("the providers' rows name exactly the files in models/providers/", () => {
  const named = new Set(Object.values(PROVIDERS).map(({ wire }) => `models/providers/${wire}.ts`));
  expect(named).toEqual(new Set(FILES.filter((file) => file.startsWith("models/providers/"))));
});
