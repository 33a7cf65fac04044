// Bundles the command, the library and the sandbox's guest into dist/.
import { chmodSync, existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));

/** Each MCP package carries its own copy of Ajv, for checks that we make ourselves. */
const withoutSdkAjv = {
  name: "without-sdk-ajv",
  setup(bundler) {
    bundler.onResolve({ filter: /^@modelcontextprotocol\/(?:server|client)\/_shims$/ }, () => ({
      path: join(root, ".config/sdk-shims.mjs"),
    }));
  },
};

// Built aside and moved into place, so that nobody starts from half a bundle.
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
      // These find a native binary beside themselves.
      external: ["deno", "typescript"],
      plugins: [withoutSdkAjv],
      banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
    }),
    build({ ...common, entryPoints: { guest: "src/code/sandbox/guest/main.ts" } }),
  ]);
  chmodSync(outdir, 0o755);
  if (!process.argv.includes("--if-missing")) rmSync(join(root, "dist"), { recursive: true, force: true });
  renameSync(outdir, join(root, "dist"));
} catch (error) {
  // Another first start may have got there before us.
  if (!process.argv.includes("--if-missing") || !existsSync(join(root, "dist/cli.js"))) throw error;
} finally {
  rmSync(outdir, { recursive: true, force: true });
}
