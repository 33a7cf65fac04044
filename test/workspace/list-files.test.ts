import { symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { listFiles } from "../../src/workspace/list-files.ts";
import { folder } from "../support/files.mjs";

const empty = (...names) => Object.fromEntries(names.map((name) => [name, ""]));
const list = (path, options) => listFiles(path, { limit: 100, signal: new AbortController().signal, ...options });

const at = folder({
  ".gitignore": "dist/\n*.gen.ts\n",
  ...empty("a.ts", "src/b.ts", "src/b.gen.ts", "src/my-lib/c.md", "src2/d.ts", "dist/e.ts", "app/(auth)/[id]/f.tsx"),
  ...empty(".env", ".env.example", ".ssh/key", "src/.git/HEAD"),
});
symlinkSync(folder({ "outside.ts": "" })(), at("out"));

test("a list has dot-files, but no ignored files, secret files, links or .git, even outside a repository", async () => {
  expect((await list(at())).files).toEqual([
    ".env.example",
    ".gitignore",
    "a.ts",
    "app/(auth)/[id]/f.tsx",
    "src/b.ts",
    "src/my-lib/c.md",
    "src2/d.ts",
  ]);
});

test.each([
  ["*.ts", ["a.ts"]],
  ["**/*.ts", ["a.ts", "src/b.ts", "src2/d.ts"]],
  ["./src/*", ["src/b.ts"]],
  ["src/my-lib/**", ["src/my-lib/c.md"]],
  ["src/**/*.{ts,md}", ["src/b.ts", "src/my-lib/c.md"]],
  ["src[!x]/*", ["src2/d.ts"]],
  ["app/(auth)/[id]/f.tsx", ["app/(auth)/[id]/f.tsx"]],
  ["**/*.example", [".env.example"]],
  ["dist/**", []],
  ["out/**", []],
  ["**/.env", []],
])("the pattern %s narrows the list and never widens it", async (pattern, files) => {
  expect((await list(at(), { pattern })).files).toEqual(files);
});

test("a list that is cut off has the first files, and says so", async () => {
  expect(await list(at(), { pattern: "**/*.ts", limit: 2 })).toEqual({ files: ["a.ts", "src/b.ts"], truncated: true });
  expect((await list(at(), { pattern: "**/*.ts", limit: 3 })).truncated).toBe(false);
});

test("a .gitignore above the folder counts, unless it hides everything or is outside the repository", async () => {
  const above = folder({
    ".gitignore": "*.log\ndata/*\n",
    ...empty("sub/a.log", "sub/b.txt", "data/c.csv", "repo/.git/HEAD", "repo/d.log", "repo/e.txt"),
  });
  expect((await list(above("sub"))).files).toEqual(["b.txt"]);
  expect((await list(above("data"))).files).toEqual(["c.csv"]);
  expect((await list(above("repo"))).files).toEqual(["d.log", "e.txt"]);
});

test("an empty folder has no files, and a missing one is an error", async () => {
  expect((await list(folder()())).files).toEqual([]);
  await expect(list(at("missing"))).rejects.toThrow(/missing/);
});

test("a cancelled listing rejects with the reason", async () => {
  await expect(list(at(), { signal: AbortSignal.abort(new Error("enough")) })).rejects.toThrow("enough");
});
