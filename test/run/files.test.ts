import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { runAgent } from "../../src/index.ts";
import { agentFile, configFile, folder, npmServer, PNG } from "../support/files.mjs";
import { host, httpClient, load, model, play, service } from "../support/harness.ts";
import { LINKS, writeTree } from "../support/tree.ts";
import { contentOf } from "../support/workspace.ts";

const FS = 'import fs from "node:fs";';
const MAKE = { code: `${FS} fs.writeFileSync("out.csv", "a,b\\n"); finalAnswer("made");` };
const FILE = { path: expect.stringMatching(/out\.csv$/), bytes: 4, mimeType: "text/csv" };

/** The lead calls the maker, and reads its file in a later program. */
function script({ agent, turn, told }) {
  if (agent === "maker") return MAKE;
  if (turn === 0) return { code: 'return tools.next0.maker.run({ prompt: "Go." });' };
  const { output, files, id, usage } = JSON.parse(told);
  return {
    code: `${FS} finalAnswer([fs.readFileSync(${JSON.stringify(files[0].path)}, "utf8"), "${output}", ${id.length}, ${usage.runs}]);`,
  };
}

test("a file that a program writes is readable by the next, and reaches the caller", async () => {
  const run = await play(
    ({ turn, told }) =>
      turn === 0
        ? { code: `${FS} fs.writeFileSync("out.csv", "a,b\\n");` }
        : { code: `${FS} finalAnswer(fs.readFileSync(${JSON.stringify(/^(.*) \(4 bytes/m.exec(told)[1])}, "utf8"));` },
    { code: {} },
  );
  expect(run.output).toBe("a,b\n");
  expect(run.files).toEqual([FILE]);
});

test("an outcome has no `files` if nothing was written", async () => {
  expect(await play(["end"])).not.toHaveProperty("files");
});

describe.each(LINKS)("with subagents %s", (_name, link) => {
  test("`run` gives a subagent's files, which its caller can read and passes on", async () => {
    const tree = writeTree(await model(script), { lead: { code: {} }, maker: { link, code: {} } });
    const { output, files } = await runAgent(await load(tree), { prompt: "Go." });
    expect(JSON.parse(output)).toEqual(["a,b\n", "made", 31, 1]);
    expect(files).toEqual([FILE]);
  });
});

test("the files of a subagent behind HTTP are brought to its caller's machine", async () => {
  const llm = await model(script);
  const { url } = await service(configFile(agentFile("maker", llm.entry(), { code: {} })), {
    env: { AGENT_HOME: folder()() },
  });
  const lead = await load(
    configFile(agentFile("lead", llm.entry(), { code: {}, mcpServers: { next0: { url: `${url}/mcp` } } })),
  );
  const { files } = await runAgent(lead, { prompt: "Go." });
  expect(files[0].path.startsWith(process.env.AGENT_HOME)).toBe(true);
  expect(contentOf(files[0].path)).toBe("a,b\n");
});

test("a host gets a resource link, which only that caller can read", async () => {
  const config = configFile(agentFile("maker", (await model([MAKE])).entry(), { code: {} }));
  const { url } = await service(config, { env: { AGENT_API_KEYS: "alice-key-123,bob-key-12345" } });
  const [alice, bob] = await Promise.all(["alice-key-123", "bob-key-12345"].map((key) => httpClient(url, { key })));
  const [, link] = (await alice.call("maker", { prompt: "Go." })).content;
  expect(link).toMatchObject({ type: "resource_link", name: "out.csv", mimeType: "text/csv", size: 4 });
  expect((await alice.client.readResource({ uri: link.uri })).contents[0].text).toBe("a,b\n");
  await expect(bob.client.readResource({ uri: link.uri })).rejects.toThrow(/No result has linked/);
  await expect(alice.client.readResource({ uri: pathToFileURL(config).href })).rejects.toThrow(/No result has linked/);
});

test("a gateway's later program can read what an earlier one wrote", async () => {
  const { call } = await host(configFile({ mcpServers: {} }), { command: "gateway" });
  const { content } = await call("execute_code", { code: `${FS} fs.writeFileSync("out.csv", "kept");` });
  const path = JSON.stringify(content.at(-1).description);
  expect((await call("execute_code", { code: `${FS} return fs.readFileSync(${path}, "utf8");` })).content[0].text).toBe(
    "kept",
  );
});

const BYTES = `Buffer.from("${PNG.toString("base64")}", "base64")`;

test.each([
  ["writes", `${FS} fs.writeFileSync("chart.png", ${BYTES});`],
  ["returns as a Buffer", `return ${BYTES};`],
  ["returns as a Uint8Array", `return { chart: new Uint8Array(${BYTES}) };`],
  ["prints as a data URL", `console.log("data:image/png;base64," + ${BYTES}.toString("base64"));`],
  ["gets from a tool, whole", 'return tools.all["get-tiny-image"].raw();'],
  ["gets from a tool, as text", 'return tools.all["get-tiny-image"]();'],
])("an image that a program %s is shown to its model once, and not as text", async (_how, code) => {
  const mcpServers = code.includes("tools.") ? { all: npmServer("server-everything") } : {};
  const { requests, told } = await play([{ code }, "end"], { type: "anthropic", code: {}, mcpServers });
  expect(requests[1].media).toEqual(["image/png"]);
  expect(told[0]).not.toContain("iVBOR");
});

describe("inputs", () => {
  const rows = Array.from({ length: 50_000 }, (_, n) => `${n},customer-${n},${(n * 7) % 1000},some words`);
  const CSV = { "big.csv": `id,name,amount,note\n${rows.join("\n")}\n` };
  const bytesSent = ({ requests }) => requests.reduce((sum, { body }) => sum + JSON.stringify(body).length, 0);

  test("a program answers a question about 50,000 rows, in under 10,000 bytes of requests", async () => {
    const code = `${FS} finalAnswer(fs.readFileSync(task.inputs[0], "utf8").trim().split("\\n").slice(1).reduce((sum, row) => sum + Number(row.split(",")[2]), 0));`;
    const run = await play([{ code }], { code: {}, task: { inputs: [folder(CSV)("big.csv")] } });
    expect(run.output).toBe("24975000");
    expect(run.requests[0].prompt).toMatch(/lines="50001">\nid,name,amount,note\n0,customer-0/);
    expect(bytesSent(run)).toBeLessThan(10_000);
  });

  test("the start of a table says so if a later row has a quoted field", async () => {
    const at = folder({ ...CSV, "quoted.csv": `${CSV["big.csv"]}1,"Smith, J",2,x\n` });
    const { requests } = await play(["end"], { code: {}, task: { inputs: [at("big.csv"), at("quoted.csv")] } });
    expect(requests[0].prompt.match(/in quotes, first on line \d+/g)).toEqual(["in quotes, first on line 50002"]);
  });

  test("without code mode, the model searches and pages with read_more", async () => {
    const path = folder(CSV)("big.csv");
    const more = (args) => ({ name: "read_more", arguments: { path, ...args } });
    const calls = [
      { pattern: "^41234," },
      { pattern: "(?i),7,SOME" },
      { line: 50_001 },
      { line: 60_000 },
      { pattern: "(" },
      { pattern: "^(.*)*x$" },
      { path: import.meta.filename },
    ];
    const [found, counted, last, past, invalid, slow, other] = (
      await play([{ calls: calls.map(more) }, "end"], { task: { inputs: [path] } })
    ).requests[1].results;
    expect(found).toMatch(/^line 41236, offset \d+: 41234,customer-41234,638,some words\n\[Lines that match: 1\.\]$/);
    expect(counted).toContain("Lines that match: 50.");
    expect(last).toBe("49999,customer-49999,993,some words\n\n[Lines 50001 to 50001 of 50001. That is the end.]");
    expect(past).toContain("past the end");
    expect(invalid).toContain("Invalid regular expression");
    expect(slow).toContain("took too long");
    expect(other).toContain("not a text that you were given");
  });

  test("the pages of a result that was too large to show add up to all of it", async () => {
    const whole = Array.from({ length: 30_000 }, (_, n) => n).join(",");
    const pages = [];
    let path;
    function pager({ turn, told }) {
      if (turn === 0) return { calls: [{ name: "big" }] };
      if (turn === 1) path = /whose path is (.*)\]$/.exec(told)[1];
      else pages.push(told.slice(0, told.lastIndexOf("\n[Lines")));
      const offset = Number(/Go on with offset (\d+)/.exec(told)?.[1] ?? 0);
      return turn > 1 && !offset ? "end" : { calls: [{ name: "read_more", arguments: { path, offset } }] };
    }
    await play(pager, { options: { tools: [{ name: "big", callback: () => whole }] } });
    expect(pages.join("")).toBe(whole);
  });

  test("a program can read its inputs, and no file beside them", async () => {
    const at = folder({ "in.txt": "given", "other.txt": "not given" });
    const read = (name) => ({ code: `${FS} return fs.readFileSync(${JSON.stringify(at(name))}, "utf8");` });
    const { told } = await play([read("in.txt"), read("other.txt"), "end"], {
      code: {},
      task: { inputs: [at("in.txt")] },
    });
    expect(told).toEqual(["given", expect.stringContaining("NotCapable")]);
  });

  const TREE = { "a.ts": "A", "b.md": "B", "[id]/c.ts": "C", "dist/d.ts": "D", ".gitignore": "dist\n", ".env": "K=1" };

  test.each([
    [".", [".gitignore", "c.ts", "a.ts", "b.md"]],
    ["*.ts", ["a.ts"]],
    ["**/*.ts", ["c.ts", "a.ts"]],
    ["*.{ts,md}", ["a.ts", "b.md"]],
    ["[id]/*", ["c.ts"]],
  ])("%s expands to %j", async (input, names) => {
    const { output } = await play([{ code: "finalAnswer(task.inputs)" }], {
      code: {},
      task: { inputs: [folder(TREE)(input)] },
    });
    expect(JSON.parse(output).map((path) => basename(path))).toEqual(names);
  });

  test.each([
    ["*.py", {}, /matches no file/],
    [".", Object.fromEntries(Array.from({ length: 257 }, (_, n) => [n, ""])), /over 256 files/],
    [".ssh", { ".ssh/config": "" }, /holds secrets/],
  ])("%s is refused with the reason", async (input, files, reason) => {
    expect((await play([], { task: { inputs: [folder(files)(input)] } })).error.message).toMatch(reason);
  });
});
