// `npm start`: an MCP client calls the review lead, which fans a folder out to reviewer processes.
import { statSync } from "node:fs";
import { relative, resolve } from "node:path";
import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { listOr, objectOr } from "../base/json.ts";
import { installed, ownCommand } from "../base/paths.ts";
import { IS_WINDOWS } from "../base/processes.ts";
import { oneLine, plural } from "../base/text.ts";
import { NO_USAGE } from "../base/usage.ts";
import { PRODUCT } from "../base/version.ts";
import { readRunSummary } from "../tools/protocol/run-result.ts";
import { readResult, resultText } from "../tools/results.ts";

const SHOWN = 15;
const here = process.env.INIT_CWD ?? process.cwd();
const folder = resolve(here, process.argv[2] ?? installed("src"));
const config = installed("agents", "lead.agent.yaml");

if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
  console.error(`${folder} is not a folder. Use: npm start -- DIR`);
  process.exit(2);
}

console.log(`Reviewing ${folder} through \`agent mcp serve\`: one lead, and one reviewer run for each file.`);
console.log("The model is SCRIPTED: its replies are fixed programs, which apply simple text rules to your files.");
console.log("The processes, the MCP calls, the sandbox and the schema checks are real.\n");

const { command, args } = ownCommand();
const env = { ...process.env, REVIEW_DIR: folder, REVIEW_MODEL: "scripted" };
const client = new Client(PRODUCT);
await client.connect(new StdioClientTransport({ command, args: [...args, "mcp", "serve", "--config", config], env }));
const result = readResult(
  await client.callTool(
    { name: "review_folder", arguments: { prompt: folder } },
    {
      resetTimeoutOnProgress: true,
      onprogress: ({ message = "" }) =>
        process.stderr.isTTY && process.stderr.write(`\r\u001B[K${oneLine(message).slice(0, 70)}`),
    },
  ),
);
await client.close();
if (process.stderr.isTTY) process.stderr.write("\r\u001B[K");
if (result.isError) {
  console.error(resultText(result));
  process.exit(1);
}

const report = objectOr(result.structuredContent);
const findings = listOr(report.findings).map(objectOr);
for (const { severity, file, line, message } of findings.slice(0, SHOWN)) {
  console.log(`  ${String(severity).padEnd(6)} ${oneLine(`${file}:${line} ${message}`)}`);
}
if (findings.length > SHOWN) console.log(`  … and ${findings.length - SHOWN} more`);
for (const { file, reason } of listOr(report.skipped).slice(0, SHOWN).map(objectOr)) {
  console.log(`  ${oneLine(`skipped ${file}: ${reason}`)}`);
}
const { runs } = readRunSummary(result)?.usage ?? NO_USAGE;
console.log(`\n${String(report.summary)} ${plural(runs, "agent run")}, at most 8 reviewers at a time.`);

const quoted = (text: string) => `'${text.replaceAll("'", IS_WINDOWS ? "''" : "'\\''")}'`;
const word = (text: string) => (/^[\w./-]+$/.test(text) ? text : quoted(text));
const setFolder = IS_WINDOWS ? `$env:REVIEW_DIR=${quoted(folder)};` : `REVIEW_DIR=${word(folder)}`;
const live = ["node", relative(here, args[0] ?? ""), "run", "--config", relative(here, config), `Review ${folder}`];
console.log(
  `\nTo run the same tree on a live model, set ANTHROPIC_API_KEY and run:\n\n  ${setFolder} ${live.map(word).join(" ")}`,
);
