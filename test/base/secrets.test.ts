import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { addSecretsFrom } from "../../src/base/credentials.ts";
import { MARKER, redact } from "../../src/base/secrets.ts";
import { runAgent } from "../../src/index.ts";
import { call, effects } from "../support/effects.mjs";
import { agentFile, configFile, folder, object } from "../support/files.mjs";
import { cli, load, model, play } from "../support/harness.ts";

const TOKEN = "tok_4hG7pW2nB9xK5dR8";

const everythingStored = () =>
  readdirSync(join(process.env.AGENT_HOME, "runs"), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => readFileSync(join(entry.parentPath, entry.name), "utf8"))
    .join("\n");

test.each([
  ["SORT_KEY", "created_at"],
  ["PARTITION_KEY", "customerAccountId"],
  ["CACHE_KEY", "build-cache-v2"],
  ["S3_KEY", "reports/2026/summary.csv"],
  ["SORT_KEY", "ipv4Addr2"],
  ["INDEX_KEY", "address_line1"],
  ["PROJECT_KEY", "PLATFORM2026"],
  ["POSTGRES_PASSWORD", "postgres"],
  ["CSRF_COOKIE", "csrftoken"],
  ["MAX_TOKEN", "10000000"],
  ["TLS_SECRET", "oauth2-proxy"],
  ["EOS_TOKEN", "<|endoftext|>"],
  ["K8S_SECRET", "billing-credentials"],
  ["GOOGLE_APPLICATION_CREDENTIALS", "/etc/gcp/app-3f9a1c27d4e8.json"],
  ["GIT_COMMIT", "3f9a1c27d4e8b6a05c1d"],
])("%s=%s is no secret", (name, value) => {
  addSecretsFrom({ [name]: value });
  expect(redact(`use ${value} here`)).toBe(`use ${value} here`);
});

test.each([
  ["APP_TOKEN", "tok_8sD3kL6vQ1zX4mC7"],
  ["STRIPE_KEY", "a1b2c3d4e5f60718"],
  ["DB_PASSWORD", "Summer2026!"],
  ["DB_PASSWORD", "correct-horse-battery-staple"],
  ["AWS_SECRET_ACCESS_KEY", "/Jq7RtnFEMI/K7MDENG/bPxRfiCYzT4wV"],
  ["WEBHOOK_SECRET", "https://hooks.example/T0/xK4mQ9vL2pW7"],
  ["GMAIL_APP_PASSWORD", "qmza wkeo ruvi taxn"],
  ["SMTP_PASS", "qmzawkeoruvitaxn"],
  ["DEPLOY_KEY", "Winter2026!"],
  ["ANYTHING", "ghp_9Kd2Lm4Np6Qr8St0Uv"],
  ["Authorization", "plainword"],
])("%s=%s is a secret", (name, value) => {
  addSecretsFrom({ [name]: value });
  expect(redact(`use ${value} here`)).toBe(`use ${MARKER} here`);
});

test("a URL's password is hidden in such a URL, and by itself only if it is no word", () => {
  addSecretsFrom({ A: "mysql://root:mysqlroot@db/app", B: "redis://:p%40ss9word@cache" });
  expect(redact("mysqlroot at mysql://root:mysqlroot@other")).toBe(`mysqlroot at mysql://root:${MARKER}@other`);
  expect(redact("p@ss9word")).toBe(MARKER);
});

test("a stock password is hidden only in the URL that was given", () => {
  addSecretsFrom({ DATABASE_URL: "postgres://guest:guest@localhost/app" });
  expect(redact("postgres://guest:guest@localhost/a postgres://guest:guest@db/a")).toBe(
    `postgres://guest:${MARKER}@localhost/a postgres://guest:guest@db/a`,
  );
});

test("no secret reaches a model or a journal, and no other text changes", async () => {
  const { fx } = effects();
  let sample;
  const llm = await model(({ turn }) =>
    turn ? "end" : { calls: [call("fx__read", { path: sample.file }), call("own")] },
  );
  const secret = fc.stringMatching(/^[a-z]\d[A-Z]\d[a-z]\d[\w"\\$.+/-]{6,20}$/);
  const words = fc.oneof(
    fc.string({ unit: "grapheme", maxLength: 12 }),
    fc.constantFrom("postgres", "created_at", "[redacted]", "$&", "long text ".repeat(500)),
  );
  const property = fc.asyncProperty(secret, fc.array(words, { minLength: 2, maxLength: 5 }), async (value, pieces) => {
    const [text, wanted] = [value, MARKER].map((middle) => `<${pieces.join(` ${middle} `)}>`);
    sample = { file: folder({ "a.txt": text })("a.txt") };
    const env = { APP_TOKEN: value, SORT_KEY: "created_at", DATABASE_URL: "postgres://postgres:postgres@db/app" };
    const settings = { mcpServers: { fx }, subagent: { inputSchema: { type: "object" } } };
    const agent = await load(configFile(agentFile("solo", llm.entry(), settings)), { env });
    const tools = [{ name: "own", description: text, callback: () => Promise.reject(new Error(text)) }];
    await runAgent(agent, { prompt: text, inputs: [sample.file], data: { [text]: text } }, { tools });
    await agent.close();

    const { prompt, results, body } = llm.requests.at(-1);
    const data = JSON.stringify({ [wanted]: wanted });
    expect(prompt).toBe(`<input name="${sample.file}">\n${wanted}\n</input>\n\n<data>\n${data}\n</data>\n\n${wanted}`);
    expect(results).toEqual([wanted, `Error: ${wanted}`]);
    expect(JSON.stringify(body) + everythingStored()).not.toContain(JSON.stringify(value).slice(1, -1));
  });
  await fc.assert(property, { seed: 10, numRuns: 20 });
});

test("what a model wrote is never altered, though the journal's copy loses a secret", async () => {
  addSecretsFrom({ APP_TOKEN: TOKEN });
  const { fx, sent } = effects();
  const replies = [
    { thinking: `I guess ${TOKEN}`, calls: [call("fx__send", { id: TOKEN })] },
    { answer: { id: TOKEN } },
  ];
  const run = await play(replies, { type: "anthropic", mcpServers: { fx }, output: object({ id: { const: TOKEN } }) });
  expect(sent()).toEqual([TOKEN]);
  expect(run.output).toEqual({ id: TOKEN });
  expect(run.requests[1].body.messages[1].content[0].thinking).toBe(`I guess ${TOKEN}`);
  expect(everythingStored()).not.toContain(TOKEN);
});

test.each([
  ["a hidden secret", `token=${TOKEN}\nport=80\n`, /stands for a secret/],
  ["an excerpt's gap", `port=80\n${"x".repeat(60_000)}`, /stands for text that you were not shown/],
])("a file is not written back with %s in it, and the model is told what to do", async (_name, text, told) => {
  addSecretsFrom({ APP_TOKEN: TOKEN });
  const path = folder({ "app.ini": text })("app.ini");
  const run = await play(
    ({ turn, told: seen }) =>
      [{ calls: [call("fx__read", { path })] }, { calls: [call("fx__write", { path, text: seen })] }, "end"][turn],
    { mcpServers: { fx: effects().fx } },
  );
  expect(run.told[1]).toMatch(told);
  expect(readFileSync(path, "utf8")).toBe(text);
});

test("a file with a default password's word, or somebody else's [redacted], is written back whole", async () => {
  const text = 'import postgres from "postgres"; // [redacted]\n';
  const at = folder({ "db.ts": text, "agent.yaml": { mcpServers: { postgres: effects().fx } } });
  const code = `const path = ${JSON.stringify(at("db.ts"))};
    await tools.postgres.write({ path, text: "// MIT\\n" + (await tools.postgres.read({ path })) });`;
  await cli(["code", code], { cwd: at(), env: { DATABASE_URL: "postgres://postgres:postgres@db/app" } });
  expect(readFileSync(at("db.ts"), "utf8")).toBe(`// MIT\n${text}`);
});

test("a marker is not handed to an application's tool that ends the run", async () => {
  const tools = [{ name: "save", callback: null }];
  const run = await play([{ calls: [call("save", { text: MARKER })] }, "end"], { options: { tools } });
  expect(run.told[0]).toMatch(/The call was not made/);
});
