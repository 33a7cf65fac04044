import { execFile } from "node:child_process";
import { networkInterfaces } from "node:os";
import { dirname, isAbsolute } from "node:path";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { agentFile, configFile, folder } from "../support/files.mjs";
import { CLI } from "../support/harness.ts";
import { DRIVERS } from "./drivers.mjs";
import { startHostModel } from "./host-model.mjs";
import { runTurn } from "./run-turn.mjs";

if (Object.keys(networkInterfaces()).join() !== "lo") {
  throw new Error('Real hosts run only in a network that has nothing but loopback. Use "npm run test:hosts".');
}

/** For a loaded machine: some hosts take ten seconds to start on an idle one. */
export const SLOW = { timeout: 180_000 };

export const CALL_AGENT = { server: "worker", tool: "worker", args: { prompt: "Work." } };

/** The file of an agent whose model writes this one program. */
export const agentThatRuns = (code, settings) =>
  configFile(agentFile("worker", { ref: "m", type: "scripted", script: "./replies.yaml" }, { code: {}, ...settings }), {
    "replies.yaml": [{ code }],
  });

/**
 * A host with a new home and a new project named "shop", whose model makes `call`, or a list of calls. It gets none of
 * this process's variables.
 */
export async function openHost(name, call, { files, env: extra } = {}) {
  const driver = DRIVERS[name];
  const calls = [call].flat();
  const model = await startHostModel(calls);
  const parent = folder(
    Object.fromEntries(Object.entries({ ".keep": "", ...files }).map(([path, text]) => [`shop/${path}`, text])),
  );
  const project = (...parts) => parent("shop", ...parts);
  const home = folder(driver.files(model.url, project()));
  const stop = new AbortController();
  onTestFinished(() => {
    stop.abort();
    model.close();
  });
  const PATH = `${dirname(process.execPath)}:/usr/bin:/bin`;
  const env = { PATH, HOME: home(), TMPDIR: folder()(), ...driver.env(model.url), ...extra };
  return {
    home,
    project,
    /** It is run in the project only if it must be, so that the agent cannot have learnt of it from the installation. */
    install: (config, ...flags) =>
      promisify(execFile)(process.execPath, [CLI, "mcp", "install", name, "--config", config, ...flags], {
        cwd: flags.includes("--project") || !isAbsolute(config) ? project() : home(),
        env,
      }),
    /** Runs one turn, and returns the call's result as the host's model got it. */
    async turn(answerForm = () => ({ action: "cancel" })) {
      await runTurn(driver, calls, { cwd: project(), env, signal: stop.signal, answerForm });
      return model.shown();
    },
  };
}
