// The client that the conformance suite drives: the built `agent` command, used as a person would use it.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { folder, project } from "../support/files.mjs";

const scenario = process.env.MCP_CONFORMANCE_SCENARIO;
const context = JSON.parse(process.env.MCP_CONFORMANCE_CONTEXT ?? "{}");
const oauth = {
  clientId: context.client_id,
  clientSecret: context.client_secret,
  ...(scenario.includes("client-credentials") && { grant: "client_credentials" }),
  ...(scenario.includes("cimd") && { clientMetadataUrl: "https://conformance-test.local/client-metadata.json" }),
};
const at = folder({ "agent.yaml": { mcpServers: { s: { url: process.argv.at(-1), oauth } } } });
const env = { ...process.env, AGENT_HOME: at("home"), BROWSER: fileURLToPath(new URL("browser.mjs", import.meta.url)) };

function agent(...args) {
  for (let logins = 0; ; logins++) {
    const { stdout, stderr } = spawnSync(process.execPath, [project("dist/cli.js"), "mcp", ...args], {
      cwd: at(),
      env,
      encoding: "utf8",
    });
    console.error(stderr);
    if (!`${stdout}${stderr}`.includes("agent mcp login") || logins === 2) return stdout;
    console.error(
      spawnSync(process.execPath, [project("dist/cli.js"), "mcp", "login", "s"], { cwd: at(), env, encoding: "utf8" })
        .stderr,
    );
  }
}

const listed = JSON.parse(agent("inspect", "--json") || "[]");
const ARGUMENTS = {
  add_numbers: { a: 2, b: 3 },
  json_schema_echo: { schema: listed.find(({ name }) => name.includes("2020"))?.inputSchema },
};
const calls = context.toolCalls ?? listed.map(({ name }) => ({ name, arguments: ARGUMENTS[name] ?? {} }));
for (const { name, arguments: args } of calls) agent("call", `s.${name}`, JSON.stringify(args));
