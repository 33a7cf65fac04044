import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { configFile, fixtureServer, folder, npmServer, project } from "../support/files.mjs";
import { CLI, figure, gateway, median, time } from "./rig.mjs";

export const title = "A large catalog";

const installed = (script) => ({ command: process.execPath, args: [project("test/bench/node_modules", script)] });

export async function measure(report) {
  const { call, close } = await gateway(configFile({ mcpServers: { crm: fixtureServer("many", "", "1000") } }));
  await call("search_tools", {});
  const first = await time(() => call("search_tools", { query: "invoice" }));
  const times = [];
  for (let round = 0; round < 25; round++) {
    for (const query of [
      "delete a draft invoice",
      "share calendar",
      "restore the flagged tikcet",
      "records in the workspace",
    ]) {
      times.push(await time(() => call("search_tools", { query })));
    }
  }
  await close();
  report(
    "A search over 1,000 tools, through MCP (median of 100)",
    `${figure(median(times))} ms; the first, which indexes, ${figure(first)} ms`,
    "under 10 ms",
    median(times) < 10,
  );

  const mcpServers = {
    filesystem: npmServer("server-filesystem", folder()()),
    everything: npmServer("server-everything"),
    memory: installed("@modelcontextprotocol/server-memory/dist/index.js"),
    "sequential-thinking": installed("@modelcontextprotocol/server-sequential-thinking/dist/index.js"),
    playwright: installed("@playwright/mcp/cli.js"),
    notion: installed("@notionhq/notion-mcp-server/bin/cli.mjs"),
  };
  const config = configFile({ mcpServers });
  const inspect = (...flags) =>
    execFileSync(process.execPath, [CLI, "mcp", "inspect", "--config", config, ...flags], {
      encoding: "utf8",
      maxBuffer: 2 ** 26,
    });
  const tools = JSON.parse(inspect("--json"));
  assert.deepEqual([...new Set(tools.map(({ server }) => server))], Object.keys(mcpServers));
  const cwd = folder({ "tools.ts": inspect() })();
  const { stdout } = spawnSync(
    process.execPath,
    [project("node_modules/typescript/bin/tsc"), "--strict", "--noEmit", "tools.ts"],
    { cwd, encoding: "utf8" },
  );
  const errors = stdout.match(/error TS/g)?.length ?? 0;
  report(
    `\`tsc --strict\` on the declarations of ${Object.keys(mcpServers).join(", ")}`,
    `${tools.length} tools, ${errors} errors`,
    "no errors",
    errors === 0,
  );
}
