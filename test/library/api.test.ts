import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { folder, project } from "../support/files.mjs";

test("the published types are those that the build generates", () => {
  const generated = folder()("library.d.ts");
  execFileSync(process.execPath, [project(".config/types.mjs"), generated]);
  expect(
    readFileSync(project("schemas/library.d.ts"), "utf8"),
    "schemas/library.d.ts is out of date. Run `npm run build`",
  ).toBe(readFileSync(generated, "utf8"));
});
