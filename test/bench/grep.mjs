import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { rgPath } from "@vscode/ripgrep";
import { configFile, folder, seeded } from "../support/files.mjs";
import { alternate, CLI, connect, range, ratio, time } from "./rig.mjs";

export const title = "Searching a workspace";

const FILES = 50_000;
const WORDS = "const return await value index result error options request file name path".split(" ");

export async function measure(report) {
  const random = seeded(1);
  const line = () => range(8).reduce((text) => `${text} ${random.pick(WORDS)}`, "");
  const bodies = range(100).map(() => range(40).map(line).join("\n"));
  const source = (at) => `${bodies[at % 100]}\n${at % 500 === 0 ? `needle${at}();\n` : ""}`;
  const root = folder(
    Object.fromEntries(range(FILES).map((at) => [`p${at % 50}/d${at % 1000}/f${at}.ts`, source(at)])),
  )();
  const config = configFile({ workspace: { access: "read" } });
  const { call, close } = await connect([CLI, "mcp", "gateway", "--config", config, "--workspace", root]);

  const pattern = "needle\\d+";
  const code = `return (await tools.workspace.grep(${JSON.stringify({ pattern })})).matches.length;`;
  const ours = async () => assert.equal((await call("execute_code", { code })).content[0].text, "100");
  async function alone() {
    const { stdout } = await promisify(execFile)(rgPath, ["--no-config", "--line-number", pattern, "."], { cwd: root });
    assert.equal(stdout.trim().split("\n").length, 100);
  }
  await ours();
  await alone();
  const times = await alternate(
    15,
    () => time(ours),
    () => time(alone),
  );
  await close();
  ratio(report, "`workspace.grep` over 50,000 files, from a program in the gateway, against ripgrep", times, "ms", 1.5);
}
