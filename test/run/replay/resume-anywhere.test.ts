import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { runAgent } from "../../../src/agent/run-agent.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { openAgent } from "../../../src/runners/open-agent.ts";
import { call, effects } from "../../support/effects.mjs";
import { agentFile, folder } from "../../support/files.mjs";
import { model } from "../../support/harness.ts";

// A plan is a list of turns. Each turn's steps are made as direct calls, or from a program in turn or all at once.
const step = fc.constantFrom("send", "post", "look", "kid");
const plan = fc.array(
  fc.record({
    how: fc.constantFrom("direct", "in turn", "at once"),
    steps: fc.array(step, { minLength: 1, maxLength: 4 }),
  }),
  { minLength: 1, maxLength: 3 },
);

const TARGETS = { send: "fx.send", post: "fx.post", look: "fx.look", kid: "kids.kid" };
const argumentsOf = (kind, id) => (kind === "kid" ? { prompt: id } : { id });

/** Every call of a program carries the time and a random number, so a replay that differed would repeat it. */
function replyFor({ how, steps }, prefix) {
  if (how === "direct") {
    return {
      calls: steps.map((kind, at) =>
        call(`direct_${TARGETS[kind].replace(".", "__")}`, argumentsOf(kind, `${prefix}.${at}`)),
      ),
    };
  }
  const calls = steps.map(
    (kind, at) =>
      `() => tools.${TARGETS[kind]}({ ${kind === "kid" ? "prompt" : "id"}: "${prefix}.${at}@" + Date.now() + Math.random() }).catch(String)`,
  );
  const all =
    how === "at once"
      ? "await Promise.all(calls.map((each) => each()))"
      : "[]; for (const each of calls) got.push(await each())";
  return { code: `const calls = [${calls}]; const got = ${all}; return got.join("\\n");` };
}

/** Drops the time and the random number from the ids in a text. */
const withoutStamps = (text) => text.replace(/@[\d.e-]+/g, "");

test(
  "a run that is stopped at any event and resumed ends as an uninterrupted one, with no effect twice",
  { timeout: 300_000 },
  async () => {
    const { fx, sent } = effects();
    let turns;
    const llm = await model(({ agent, turn, prompt, items }) => {
      if (agent === "kid") return turn ? `kid ${prompt}` : { calls: [call("fx__send", { id: prompt })] };
      if (turns[turn]) return replyFor(turns[turn], `${prompt}/${turn}`);
      return items.flatMap(({ kind, text }) => (kind === "result" ? text : [])).join("\n");
    });
    const mcpServers = { fx, kids: { agent: "kid.yaml" }, direct_fx: fx, direct_kids: { agent: "kid.yaml" } };
    const excludedTools = Object.values(TARGETS).map((name) => `direct_${name}`);
    const at = folder({
      "agent.yaml": agentFile("parent", llm.entry(), { code: { excludedTools }, mcpServers }),
      "kid.yaml": agentFile("kid", llm.entry(), { mcpServers: { fx } }),
    });
    const agent = openAgent(loadConfig(at("agent.yaml")));
    onTestFinished(() => agent.close());
    const effectsOf = (name) =>
      sent()
        .filter((id) => id.startsWith(`${name}/`))
        .map((id) => withoutStamps(id).slice(name.length));

    let samples = 0;
    const property = fc.asyncProperty(
      plan,
      fc.array(fc.nat(999), { minLength: 1, maxLength: 3 }),
      async (given, stops) => {
        turns = given;
        const [whole, broken] = [`whole${++samples}`, `broken${samples}`];
        let events = 0;
        const wanted = await runAgent(agent, { prompt: whole }, { onEvent: () => events++ });
        let outcome;
        for (const stop of [...stops, Infinity]) {
          const controller = new AbortController();
          let left = Math.floor((stop / 1000) * (events / stops.length));
          const onEvent = () => left-- === 0 && controller.abort();
          outcome = await runAgent(
            agent,
            { prompt: broken },
            { onEvent, signal: controller.signal, id: outcome?.id, resume: !!outcome },
          );
        }
        expect(outcome.error).toBeUndefined();
        // The differences allowed, each named to the model: a call that was in flight is unknown, and the program's
        // later calls of that tool are held back.
        const lines = withoutStamps(outcome.output)
          .replaceAll(broken, whole)
          .replace(/^(?:Error: )+/gm, "")
          .split("\n");
        const idIn = (line, why) => new RegExp(`^\\S+\\({"id":"(.*)"}\\) was ${why}`).exec(line)?.[1];
        const answers = lines.flatMap((line) => {
          const id = idIn(line, "in flight") ?? idIn(line, "not made");
          return id ? `sent ${id}` : /^(?:sent|looked|kid) ?/.test(line) ? line : [];
        });
        expect(answers).toEqual(withoutStamps(wanted.output).split("\n"));
        const heldBack = lines.map((line) => idIn(line, "not made")?.slice(whole.length));
        const due = effectsOf(whole).filter((id) => !heldBack.includes(id));
        await expect.poll(() => effectsOf(broken).toSorted()).toEqual(due.toSorted());
      },
    );
    await fc.assert(property, { seed: 10, numRuns: 40 });
  },
);
