import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test, vi } from "vitest";
import { runAgent } from "../../src/index.ts";
import { agentFile, COUNT, folder } from "../support/files.mjs";
import { cli, load, model } from "../support/harness.ts";
import { barrier, fakeClock } from "../support/timing.ts";
import { PHASED, workflowProject } from "../support/workflow.ts";

const HOSTILE = '</pre><img src=x onerror="document.title=1"><script>document.title=1</script>';

function browserPath() {
  const found =
    process.env.CHROMIUM ??
    process.env.PATH.split(delimiter)
      .flatMap((at) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(at, name)))
      .find(existsSync);
  if (!found) throw new Error("Install Chromium, or set CHROMIUM to its path.");
  return found;
}

async function open(file) {
  const browser = await chromium.launch({
    executablePath: browserPath(),
    args: ["--disable-background-networking", "--disable-component-update"],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1200, height: 1500 } });
  const requested = [];
  page.on("request", (request) => requested.push(request.url()));
  await page.goto(pathToFileURL(file).href);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
  return { page, requested };
}

test("the page shows the tree, the fan-out, costs and highlighted code, and keeps text as text", async () => {
  const code = `// ${HOSTILE}\nconst all = await Promise.allSettled(Array.from({ length: 20 }, (_, n) => tools.kids.reviewer({ prompt: "File " + n })));\nfinalAnswer({ count: all.length });`;
  const advance = fakeClock();
  // The reviewers come in waves of the default fanOut, and each wave takes one second by the run's clock.
  const waves = [8, 8, 4].flatMap((size) => {
    const arrive = barrier(size);
    return Array.from({ length: size }, (_, n) => () => {
      if (n === size - 1) advance(1000);
      return arrive();
    });
  });
  const llm = await model(async ({ agent, prompt }) => {
    if (agent === "lead") return { code };
    await waves.shift()();
    return prompt === "File 5" ? { status: 400, message: HOSTILE } : HOSTILE;
  });
  const entry = llm.entry("openai", { input_cost_per_million: 10, output_cost_per_million: 50 });
  const at = folder({
    "agent.yaml": agentFile("lead", entry, { code: {}, output: COUNT, mcpServers: { kids: { agent: "kid.yaml" } } }),
    "kid.yaml": agentFile("reviewer", entry),
  });
  await runAgent(await load(at("agent.yaml")), { prompt: HOSTILE });
  vi.useRealTimers();
  const file = (await cli(["runs", "view"])).stdout.trim();

  const { page, requested } = await open(file);
  expect(requested).toHaveLength(1);
  expect(await page.locator("script, img").count()).toBe(0);
  expect(await page.title()).toContain("lead");
  expect(await page.locator("#costs tbody tr").allInnerTexts()).toEqual([
    "lead\t1\t1\t100\t0\t20\t$0.0020",
    "reviewer\t20\t19\t1,900\t0\t380\t$0.0380",
  ]);
  expect(await page.locator(".hljs-keyword").allInnerTexts()).toContain("await");
  const bars = await page
    .locator("#timeline .bar.whole")
    .evaluateAll((all) => all.slice(1).map((bar) => bar.getBoundingClientRect().toJSON()));
  const overlaps = bars.map(
    ({ left, width }) => bars.filter((bar) => bar.left < left + width / 2 && left + width / 2 < bar.right).length,
  );
  expect(bars).toHaveLength(20);
  expect(Math.max(...overlaps)).toBe(8);

  await page.locator("#timeline a", { hasText: "File 5" }).click();
  expect(await page.locator("pre.error:visible").last().innerText()).toContain(HOSTILE);
});

test("a workflow's page has its script, its log and its agents under their phases, all as text", async () => {
  const hostile = JSON.stringify(HOSTILE);
  const { run } = await workflowProject(
    `${PHASED}\nphase(${hostile}); log(${hostile}); await agent("x", {label: ${hostile}});`,
  );
  const { page } = await open((await cli(["runs", "view", (await run()).id])).stdout.trim());
  expect(await page.locator("script, img").count()).toBe(0);
  expect(await page.locator("#timeline tbody td:first-child").allInnerTexts()).toEqual([
    "✓ flow",
    "✓ Find 1 done",
    "✓ a.ts (Explore) look",
    "✓ Verify 1 done, 1 failed",
    "✓ first (general-purpose) check",
    "✗ second (general-purpose) fail",
    "✓ Report",
    `✓ ${HOSTILE} 1 done`,
    `✓ ${HOSTILE} (general-purpose) x`,
  ]);
  expect(await page.locator("#log td:last-child").allInnerTexts()).toEqual(["begin", "found", "2 to check", HOSTILE]);
  expect(await page.locator("details[open] code").first().innerText()).toContain('phase("Verify")');
});
