// Bundles the command, the library and the sandbox's guest into dist/.
import { chmodSync, existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));

/** Leaves out the copy of Ajv that each MCP package carries. We check schemas ourselves, so the SDK never uses it. */
const withoutSdkAjv = {
  name: "without-sdk-ajv",
  setup(bundler) {
    bundler.onResolve({ filter: /^@modelcontextprotocol\/(?:server|client)\/_shims$/ }, () => ({
      path: join(root, ".config/sdk-shims.mjs"),
    }));
  },
};

// The bundle is built in another folder and then renamed, so that no process starts from half of it.
const outdir = mkdtempSync(join(root, "dist-"));
const common = {
  absWorkingDir: root,
  outdir,
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20.19",
  tsconfigRaw: {},
  logLevel: "error",
};
try {
  await Promise.all([
    build({
      ...common,
      entryPoints: { cli: "src/cli/main.ts", index: "src/index.ts", demo: "src/demo/main.ts" },
      splitting: true,
      chunkNames: "chunks/[name]-[hash]",
      minify: true,
      legalComments: "external",
      mainFields: ["module", "main"],
      // These packages look for a native binary beside their own files, so they cannot be bundled.
      external: ["deno", "typescript", "@vscode/ripgrep"],
      plugins: [withoutSdkAjv],
      banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
    }),
    build({ ...common, entryPoints: { guest: "src/code/sandbox/guest/main.ts" } }),
  ]);
  chmodSync(outdir, 0o755);
  if (!process.argv.includes("--if-missing")) rmSync(join(root, "dist"), { recursive: true, force: true });
  renameSync(outdir, join(root, "dist"));
} catch (error) {
  // Two processes may both find the bundle missing and build it. If the other finished first, its bundle will do.
  if (!process.argv.includes("--if-missing") || !existsSync(join(root, "dist/cli.js"))) throw error;
} finally {
  rmSync(outdir, { recursive: true, force: true });
}
