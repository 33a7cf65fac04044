// `npm run bench [-- SECTION...]`. Every figure is measured here, against loopback models, and printed as Markdown.
import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, realpathSync } from "node:fs";
import { rm } from "node:fs/promises";
import { cpus, tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const SECTIONS = ["peer", "tree", "folder", "growth", "fleet", "tokens", "catalog", "workflow", "grep", "shell"];
const here = fileURLToPath(new URL(".", import.meta.url));
const wanted = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
if (!wanted.every((name) => SECTIONS.includes(name))) throw new Error(`The sections are: ${SECTIONS.join(", ")}.`);

if (!existsSync(join(here, "node_modules"))) {
  spawnSync("npm ci --ignore-scripts --no-audit --no-fund", { cwd: here, shell: true, stdio: ["ignore", 2, 2] });
}
for (const name of Object.keys(process.env)) if (/_API_KEYS?$|_BASE_URL$|^OTEL_/.test(name)) delete process.env[name];
const root = realpathSync(mkdtempSync(join(tmpdir(), "agent-tree-bench-")));
Object.assign(process.env, { TEST_ROOT: root, AGENT_HOME: join(root, "home") });

console.log(
  `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${process.platform}, Node ${process.versions.node}`,
);
try {
  for (const name of wanted) {
    const { title, measure } = await import(`./${name}.mjs`);
    console.log(`\n## ${title}\n\n| Measure | Result | Target | Met |\n|---|---|---|---|`);
    await measure((what, result, target = "", met) =>
      console.log(`| ${what} | ${result} | ${target} | ${met === undefined ? "" : met ? "yes" : "**no**"} |`),
    );
  }
} finally {
  await rm(root, { recursive: true, force: true, maxRetries: 5 });
}
