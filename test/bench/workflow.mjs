import assert from "node:assert/strict";
import { COUNT, folder } from "../support/files.mjs";
import { alternate, CLI, connect, fastModel, figure, range, time } from "./rig.mjs";

export const title = "A workflow";

const [AGENTS, WAIT_MS, FAN_OUT] = [1000, 100, 8];

const SCRIPT = `export const meta = { name: "flow", description: "Runs many agents." };
const tasks = Array.from({ length: ${AGENTS} }, (_, at) => () =>
  agent("wait ${WAIT_MS}", { label: "agent " + at, schema: ${JSON.stringify(COUNT)} }));
return (await parallel(tasks)).filter(Boolean).length;`;

export async function measure(report) {
  const model = await fastModel();
  const at = folder({ "flow.js": SCRIPT, "base.yaml": { models: [model.entry], limits: { maxRuns: AGENTS + 1 } } });
  const flags = ["--config", at("flow.js"), "--extends", at("base.yaml"), "--workspace", at()];

  async function ours() {
    const server = await connect([CLI, "mcp", "serve", ...flags]);
    const ms = await time(async () => assert.equal((await server.call("flow", {})).structuredContent.result, AGENTS));
    await server.close();
    return ms;
  }
  const body = JSON.stringify({ messages: [{ role: "user", content: `wait ${WAIT_MS}` }] });
  async function lane() {
    for (const _ of range(AGENTS / FAN_OUT)) {
      await (await fetch(`${model.url}/chat/completions`, { method: "POST", body })).text();
    }
  }
  const [workflow, bare] = await alternate(3, ours, () => time(() => Promise.all(range(FAN_OUT).map(lane))));
  model.close();

  const ideal = (AGENTS / FAN_OUT) * WAIT_MS;
  const what = `${figure(AGENTS)} agents at ${WAIT_MS} ms each, ${FAN_OUT} at a time, against the ideal ${figure(ideal)} ms`;
  report(what, `${(workflow / ideal).toFixed(2)} × (${figure(workflow)} ms)`, "at most 1.1 ×", workflow / ideal <= 1.1);
  report("The same requests with bare fetch, against the ideal", `${(bare / ideal).toFixed(2)} ×`);
}
