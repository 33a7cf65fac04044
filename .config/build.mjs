// Bundles the command, the library and the sandbox's guest into dist/.
import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));

/** Each MCP package carries its own copy of Ajv, for checks that we make ourselves. */
const withoutSdkAjv = {
  name: "without-sdk-ajv",
  setup(bundler) {
    bundler.onResolve({ filter: /^@modelcontextprotocol\/(?:server|client)\/_shims$/ }, () => ({
      path: join(process.cwd(), ".config/sdk-shims.mjs"),
    }));
  },
};

const common = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20.19",
  outdir: "dist",
  logLevel: "warning",
};

rmSync("dist", { recursive: true, force: true });
await Promise.all([
  build({
    ...common,
    entryPoints: { cli: "src/cli/main.ts", index: "src/index.ts", demo: "src/demo/main.ts" },
    splitting: true,
    chunkNames: "chunks/[name]-[hash]",
    minifyWhitespace: true,
    minifySyntax: true,
    legalComments: "external",
    mainFields: ["module", "main"],
    // What ships a native binary is installed; everything else is bundled.
    external: Object.keys(dependencies),
    plugins: [withoutSdkAjv],
    banner: { js: 'const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);' },
  }),
  build({ ...common, entryPoints: { guest: "src/code/guest.ts" } }),
]);
writeFileSync("dist/cli.js", `#!/usr/bin/env node\n${readFileSync("dist/cli.js", "utf8")}`);
chmodSync("dist/cli.js", 0o755);

const tsc = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin/tsc");
execFileSync(process.execPath, [tsc, "-p", ".config/tsconfig.types.json"], { stdio: "inherit" });
