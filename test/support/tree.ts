import { runAgent } from "../../src/index.ts";
import { agentFile, folder, ownProcess } from "./files.mjs";
import { load } from "./harness.ts";

export const inProcess = (agent) => ({ agent });

export const LINKS = [
  ["in their own processes", ownProcess],
  ["in the parent's process", inProcess],
];

/** A reply that calls the subagents on offer `count` times in all, each call with a prompt of its own. */
export function fanOut({ tools, prompt }, count) {
  const subagents = tools.filter(({ name }) => name.includes("__"));
  const toCall = (_, n) => ({ name: subagents[n % subagents.length].name, arguments: { prompt: `${prompt}.${n}` } });
  return { calls: Array.from({ length: count }, toCall) };
}

/**
 * Writes agents of which each calls the next, and returns the first one's file. Beside an agent's own settings,
 * `link` says how its parent reaches it, `copies` under how many entries, and `type` and `entry` describe its model.
 */
export function writeTree(llm, agents) {
  const names = Object.keys(agents);
  const files = names.map((name, at) => {
    const { link: _link, copies: _copies, type, entry, ...settings } = agents[name];
    const { link = inProcess, copies = 1 } = agents[names[at + 1]] ?? { copies: 0 };
    const below = Array.from({ length: copies }, (_, n) => [`next${n}`, link(`${names[at + 1]}.yaml`)]);
    return [
      `${name}.yaml`,
      agentFile(name, llm.entry(type, entry), { mcpServers: Object.fromEntries(below), ...settings }),
    ];
  });
  return folder(Object.fromEntries(files))(`${names[0]}.yaml`);
}

export const runTree = async (llm, agents, options) =>
  runAgent(await load(writeTree(llm, agents)), { prompt: "r" }, options);

export const tokensOf = ({ inputTokens, outputTokens }) => inputTokens + outputTokens;
export const servedBy = ({ served }) => served.input + served.output;
