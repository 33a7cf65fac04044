import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

/** Suites that need more than Node and npm's main install. */
const APART = ["browser", "queue", "conformance", "package"];

const suite = (name, include, exclude = []) => ({
  extends: true,
  test: { name, include, exclude: ["**/node_modules/**", ...exclude] },
});

export default defineConfig({
  root: fileURLToPath(new URL("..", import.meta.url)),
  // Node 20 has no `using`.
  oxc: { target: "node20" },
  test: {
    setupFiles: ["test/support/setup.ts"],
    // Patience for a loaded machine. No test passes or fails on speed.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 15_000, interval: 25 } },
    silent: "passed-only",
    maxWorkers: 2,
    projects: [
      suite(
        "main",
        ["test/**/*.test.ts"],
        APART.map((name) => `test/${name}/**`),
      ),
      ...APART.map((name) => suite(name, [`test/${name}/*.test.ts`])),
    ],
  },
});
