import { expect, test } from "vitest";
import { configFile, folder } from "../support/files.mjs";
import { DRIVERS } from "./drivers.mjs";
import { agentThatRuns, CALL_AGENT, openHost, SLOW } from "./open-host.ts";

const HOSTS = Object.keys(DRIVERS);
const files = { "plan.txt": "the text of the open project" };
const READ = 'JSON.stringify(await tools.workspace.read({ path: "plan.txt" }))';
const workspace = { access: "read" };
const reader = () => agentThatRuns(`finalAnswer(${READ})`, { workspace });

test.each(HOSTS)("%s: an installed agent reads a file of the open project", SLOW, async (name) => {
  const host = await openHost(name, CALL_AGENT, { files });
  await host.install(reader());
  expect(await host.turn()).toContain(files["plan.txt"]);
});

test.each(HOSTS)("%s: a gateway that is installed for the project runs a program on it", SLOW, async (name) => {
  const call = { server: "agent-gateway", tool: "execute_code", args: { code: `return ${READ}` } };
  const host = await openHost(name, call, { files });
  await host.install(configFile({ workspace }), "--gateway", "--project");
  expect(await host.turn()).toContain(files["plan.txt"]);
});

test("claude-code: --workspace takes the place of the open project", SLOW, async () => {
  const host = await openHost("claude-code", CALL_AGENT, { files });
  await host.install(reader(), "--workspace", folder({ "plan.txt": "the text of another folder" })());
  expect(await host.turn()).toContain("the text of another folder");
});
