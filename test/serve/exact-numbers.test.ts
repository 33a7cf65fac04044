import { expect, test } from "vitest";
import { agentFile, configFile, object } from "../support/files.mjs";
import { cli, model, service } from "../support/harness.ts";

const ID = "1234567890123456789";
const WITH_ID = object({ id: { type: "integer" } });

async function echoAgent() {
  const llm = await model(({ prompt }) => ({ calls: [{ name: "final_answer", raw: /\{.*\}/.exec(prompt)[0] }] }));
  return configFile(agentFile("a", llm.entry(), { output: WITH_ID, subagent: { inputSchema: WITH_ID } }));
}

test("--data reaches the model, and its answer the terminal and the journal, digit for digit", async () => {
  const { stdout } = await cli(["run", "--config", await echoAgent(), "--data", `{"id":${ID}}`, "Go."]);
  expect(stdout).toContain(`"id": ${ID}\n`);
  expect((await cli(["runs", "show", "last", "--json"])).stdout).toContain(`"id": ${ID}\n`);
});

test("data and an answer cross HTTP digit for digit", async () => {
  const { url } = await service(await echoAgent());
  const response = await fetch(`${url}/mcp`, {
    method: "POST",
    headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
    body: `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a","arguments":{"prompt":"Go.","data":{"id":${ID}}}}}`,
  });
  const body = await response.text();
  expect(body).toContain(`"structuredContent":{"id":${ID}}`);
  expect(body).toContain(`{\\"id\\":${ID}}`);
});
