import { expect, onTestFinished, test } from "vitest";
import { folder } from "../../support/files.mjs";
import { start } from "../../support/harness.ts";
import { startRedis } from "../../support/redis.mjs";
import { PHASED, runWorkflow, workflowProject } from "../../support/workflow.ts";

test("labels, phases and log lines cross a queue in both directions", async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const { at, file } = await workflowProject(PHASED);
  const worker = start(["worker", "--config", file, "--extends", at("base.yaml"), "--queue", redis.url], {
    cwd: at("app"),
    env: { AGENT_HOME: folder()() },
  });
  await expect.poll(() => worker.output.stderr).toContain("Working");
  const { stderr } = await runWorkflow('phase("Far"); await agent("x", {agentType: "flow", label: "queued"})', {
    meta: { name: "top" },
    base: { approve: [], mcpServers: { far: { queue: redis.url, name: "flow" } } },
  });
  expect(stderr).toContain("top > flow [Far: queued]: 2 to check");
  expect(stderr).toContain("top > flow > Explore [Find: a.ts]: done");
});
