import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const suite = (name, include, exclude = []) => ({ extends: true, test: { name, include, exclude } });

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
    maxWorkers: 2,
    projects: [suite("main", ["test/**/*.test.ts"], ["test/browser/**"]), suite("browser", ["test/browser/*.test.ts"])],
  },
});
