// Bundles the declarations of src/index.ts into schemas/library.d.ts, or into the file given as an argument.
// That file is in git, so that an install needs no build for its types and a change to the API shows in review.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";
// Held at 0.23, since later releases need Node 22. It asks for TypeScript 5 or 6, but loads no compiler when it is
// given finished declarations, so package.json overrides that wish.
import { dts } from "rolldown-plugin-dts";

const HEADER = "// Generated from the library's source by `npm run build`.";

const root = fileURLToPath(new URL("..", import.meta.url));
const emitted = mkdtempSync(join(tmpdir(), "agent-tree-types-"));
try {
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  const flags = ["--noEmit", "false", "--noCheck", "--declaration", "--emitDeclarationOnly", "--stripInternal"];
  execFileSync(process.execPath, [tsc, "-p", root, ...flags, "--outDir", emitted], { stdio: "inherit" });

  const { output } = await build({
    cwd: emitted,
    input: "src/index.d.ts",
    plugins: [dts({ cwd: emitted, dtsInput: true, tsconfig: false })],
    // The default names each source file in a comment.
    experimental: { attachDebugInfo: "none" },
    write: false,
  });
  const [{ code, imports }] = output;
  if (imports.length > 0) {
    throw new Error(`The public types must stand alone, but they import ${imports.join(", ")}.`);
  }
  writeFileSync(process.argv[2] ?? join(root, "schemas/library.d.ts"), `${HEADER}\n\n${code}\n`);
} finally {
  rmSync(emitted, { recursive: true, force: true });
}
