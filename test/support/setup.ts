import { mkdtempSync, realpathSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, vi } from "vitest";

// No test may reach a live provider, or the state of whoever runs it.
for (const name of Object.keys(process.env)) {
  if (/_API_KEYS?$|_BASE_URL$|^OTEL_|^ANTHROPIC_/.test(name)) delete process.env[name];
}
const root = realpathSync(mkdtempSync(join(tmpdir(), "agent-tree-test-")));
process.env.TEST_ROOT = root;
process.env.AGENT_HOME = join(root, "home");

// Before a test's own clean-up, which may wait on timers.
afterEach(() => void vi.useRealTimers());

// A spare sandbox may still be writing its cache. Unlike `rmSync`, `rm` lists the folder again when it retries.
afterAll(() => rm(root, { recursive: true, force: true, maxRetries: 10 }));
