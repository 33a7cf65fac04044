import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";
import { parse } from "yaml";
import { loadAgent, runAgent } from "../../dist/index.js";
import { agentFile, configFile, fixtureServer, folder, npmServer, project } from "../support/files.mjs";
import { startModel } from "../support/model.mjs";
import { gateway, range } from "./rig.mjs";

export const title = "Tokens (o200k_base)";

const count = (value) => countTokens(typeof value === "string" ? value : JSON.stringify(value));
const fewer = (ours, other) =>
  `${Math.abs(100 - (100 * ours) / other).toFixed(1)}% ${ours < other ? "fewer" : "more"} (${ours} against ${other})`;

/** All that a model reads and writes in one scripted run: each request's messages and tools, and each reply. */
async function tokensOfRun(script, settings, entry) {
  const llm = await startModel(script);
  const agent = await loadAgent(configFile(agentFile("solo", llm.entry("openai", entry), settings)));
  const outcome = await runAgent(agent, { prompt: "What is the line number of Zebulon Quill in the list?" });
  await agent.close();
  llm.close();
  assert(outcome.ok, outcome.error?.message);
  const read = llm.requests.reduce((sum, { body }) => sum + count([body.messages, body.tools ?? []]), 0);
  const written = llm.requests.at(-1).body.messages.filter(({ role }) => role === "assistant");
  return { tokens: read + count(written), told: llm.requests.at(-1).told };
}

async function lookUp(names) {
  const people = range(names).map(
    (n) =>
      `${["Ada", "Boris", "Chen", "Dara", "Emeka", "Farah", "Gita"][n % 7]} ${["Okafor", "Lindqvist", "Tanaka", "Moreau", "Silva"][n % 5]}-${n}`,
  );
  people[names - 2] = "Zebulon Quill";
  const at = folder({ "names.txt": people.join("\n") });
  const mcpServers = { files: { ...npmServer("server-filesystem", at()), enabledTools: ["read_text_file"] } };
  const code = `const { content } = await tools.files.read_text_file({ path: ${JSON.stringify(at("names.txt"))} });\nreturn content.split("\\n").indexOf("Zebulon Quill") + 1;`;
  const direct = await tokensOfRun(
    [{ calls: [{ name: "files__read_text_file", arguments: { path: at("names.txt") } }] }, "end"],
    { mcpServers },
  );
  const coded = await tokensOfRun([{ code }, "end"], { mcpServers, code: {} });
  assert(direct.told.includes("Zebulon Quill"));
  assert.equal(coded.told, String(names - 1));
  return [coded.tokens, direct.tokens];
}

export async function measure(report) {
  for (const tools of [10, 1000]) {
    const { client, call, close } = await gateway(
      configFile({ mcpServers: { crm: fixtureServer("many", "", String(tools)) } }),
    );
    await call("search_tools", {});
    const tokens = count((await client.listTools()).tools);
    report(`The gateway's tool listing, with ${tools} tools behind it`, tokens, "at most 250", tokens <= 250);
    await close();
  }

  const added = (await tokensOfRun(["end"], { code: {} })).tokens - (await tokensOfRun(["end"], {})).tokens;
  report("What code mode adds to a request, with no tools", added, "at most 450", added <= 450);

  const [coded, direct] = await lookUp(1200);
  report(
    "One name in a 1,200-name file: code mode against a direct call",
    fewer(coded, direct),
    "85% fewer",
    coded <= direct * 0.15,
  );
  report("One name in a 5-name file: the same", fewer(...(await lookUp(5))));

  const examples = ["lead", "reviewer"].map(
    (name) => parse(readFileSync(project("agents/scripted", `${name}.yaml`), "utf8")).replies[0].code,
  );
  const sources = readdirSync(project("src/code"), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => readFileSync(project("src/code", name), "utf8"));
  for (const [what, programs] of [
    ["the 2 example programs", examples],
    [`${sources.length} of our own source files`, sources],
  ]) {
    const sum = (write) => programs.reduce((total, code) => total + count(write(code)), 0);
    const asText = sum((code) => `<execute_code>\n<code>\n${code}\n</code>\n</execute_code>`);
    report(
      `A call as text against a native call's JSON, for ${what}`,
      fewer(
        asText,
        sum((code) => ({ name: "execute_code", arguments: { code } })),
      ),
    );
  }
}
