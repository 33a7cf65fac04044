import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { onTestFinished } from "vitest";
import { runAgent } from "../../src/agent/run-agent.ts";
import { openAgents } from "../../src/runners/open-agent.ts";

/** A Claude Code agent, with any more lines of front matter. */
export const markdownAgent = (name, more = "", body = `You are ${name}.`) =>
  `---\nname: ${name}\ndescription: The ${name} agent.\n${more && `${more}\n`}---\n${body}\n`;

/** Saves a file as many editors do, by writing another and renaming that. */
export function save(path, content) {
  // A file system's clock lags, so a save just after a run would be dated within it. No person is that quick.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}~`, typeof content === "string" ? content : JSON.stringify(content, null, 2));
  renameSync(`${path}~`, path);
}

export function open(path, options) {
  const set = openAgents(path, options);
  onTestFinished(() => set.close());
  const run = (name, prompt = "Go.") => runAgent(set.get(name), { prompt });
  return { set, run, names: () => set.agents.map(({ config }) => config.name) };
}
