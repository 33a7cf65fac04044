import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { expect, test } from "vitest";
import { project } from "./support/files.mjs";

const LAYERS = [
  "index.ts",
  "demo",
  "cli",
  "library",
  "serve",
  "queue",
  "agent",
  "code",
  "tools",
  "models",
  "runs",
  "config",
  "schema",
  "base",
];
const rank = (file) => LAYERS.indexOf(file.split(sep)[0]);

test("imports point down the layers, never up", () => {
  const files = readdirSync(project("src"), { recursive: true }).filter((file) => file.endsWith(".ts"));
  expect(files.filter((file) => rank(file) < 0)).toEqual([]);
  const upward = files.flatMap((file) =>
    [...readFileSync(project("src", file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+\.ts)"/g)]
      .map(([, target]) => relative(project("src"), join(project("src"), dirname(file), target)))
      .filter((target) => rank(target) < rank(file))
      .map((target) => `${file} -> ${target}`),
  );
  expect(upward).toEqual([]);
});
