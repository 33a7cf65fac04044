import { agentFile, folder } from "./files.mjs";
import { host, model, textOf } from "./harness.ts";

export const WRITES = { workspace: { access: "write", shell: true } };
export const HELD = "a run could have written it";

/** A model that gives the reply which its prompt holds, then repeats what it is told. Otherwise it gives its own prompt. */
export const obedient = (before = () => {}) =>
  model(async ({ turn, prompt, told, system }) => {
    await before(prompt);
    return turn > 0 ? told : prompt.startsWith("{") ? JSON.parse(prompt) : system.split("\n")[0];
  });

export async function serve(at, config, options) {
  const { client, call } = await host(at(config), { cwd: at(), ...options });
  const ask = async (name, reply) => textOf(await call(name, { prompt: reply ? JSON.stringify(reply) : "Go." }));
  const use = (name, tool, args) => ask(name, { calls: [{ name: tool, arguments: args }] });
  return {
    ask,
    use,
    write: (path, content) => use("w", "workspace__write", { path, content: JSON.stringify(content) }),
    bash: (command) => use("w", "workspace__bash", { command }),
    names: async () => (await client.listTools()).tools.map(({ name }) => name),
  };
}

/** `b` extends `cfg/base.yaml`, which has a typo, so nothing knows to lock it. */
export async function brokenBase(more) {
  const entry = (await obedient()).entry();
  const good = { models: [entry], defaults: { systemPrompt: "From the base." } };
  const at = folder({
    "agents/w.yaml": agentFile("w", entry, { ...WRITES, ...more }),
    "agents/b.yaml": { extends: "../cfg/base.yaml", subagent: { toolName: "b", toolDescription: "B." } },
    "cfg/base.yaml": { limits: { maxTurn: 3 } },
    "other/base.yaml": good,
  });
  return { at, good, ...(await serve(at, "agents")) };
}
