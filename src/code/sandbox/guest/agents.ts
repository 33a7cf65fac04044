// The globals with which a program makes up agents. They behave as those of Claude Code's workflow scripts do.
import type { AgentReply, AgentsMessage, NoteMessage } from "../messages.ts";

interface Link {
  call(kind: "agent" | "workflow", request: object): Promise<unknown>;
  send(message: NoteMessage): void;
  print(...values: unknown[]): void;
  textOf(values: unknown[]): string;
}

type Stage = (previous: unknown, item: unknown, index: number) => unknown;

export function agentGlobals({ workflow: script }: AgentsMessage, link: Link): object {
  let currentPhase: string | undefined;
  let spent = 0;
  /** Errors that our side made, and so has counted already. */
  const counted = new WeakSet<object>();

  async function start(kind: "agent" | "workflow", request: object): Promise<unknown> {
    const stack = new Error().stack?.replace(/^.*/, "");
    const { output = null, error, tokens } = (await link.call(kind, { ...request, phase: currentPhase })) as AgentReply;
    spent += tokens;
    if (error === undefined) return output;
    const thrown = Object.assign(new Error(error), { stack: `Error: ${error}${stack}` });
    counted.add(thrown);
    throw thrown;
  }

  /** What a task throws is reported, so that a mistake in the program does not pass for an empty result. */
  async function orNull(task: () => unknown): Promise<unknown> {
    try {
      return await task();
    } catch (error) {
      const text = error instanceof Error ? (error.stack ?? String(error)) : String(error);
      if (!counted.has(Object(error) as object)) link.send({ type: "note", kind: "thrown", text });
      return null;
    }
  }

  const log = (...values: unknown[]) => link.send({ type: "note", kind: "log", text: link.textOf(values) });
  const common = {
    agent: (prompt: unknown, options: unknown) => start("agent", { prompt, options }),
    async parallel(tasks: unknown) {
      const all = listFor("parallel", tasks);
      return Promise.all(all.map((task) => orNull(() => (typeof task === "function" ? task() : task))));
    },
    async pipeline(items: unknown, ...stages: Stage[]) {
      if (!stages.every((stage) => typeof stage === "function")) {
        throw new TypeError("pipeline takes a list, and then one function for each stage.");
      }
      async function through(item: unknown, index: number): Promise<unknown> {
        let value = item;
        for (const stage of stages) value = await stage(value, item, index);
        return value;
      }
      return Promise.all(listFor("pipeline", items).map((item, index) => orNull(() => through(item, index))));
    },
    phase(title: unknown) {
      currentPhase = String(title);
      link.send({ type: "note", kind: "phase", text: currentPhase });
    },
  };
  // A model expects to read what its program logs. A workflow's output is read only by the person who watches it.
  if (!script) return { ...common, log: link.print };
  Object.assign(console, { log, info: log, debug: log, warn: log, error: log });
  const { args, totalTokens: total } = script;
  return {
    ...common,
    log,
    args,
    budget: { total, spent: () => spent, remaining: () => Math.max(0, (total ?? Infinity) - spent) },
    workflow: (which: unknown, given: unknown) => start("workflow", { which, args: given }),
  };
}

function listFor(name: string, value: unknown): unknown[] {
  if (Array.isArray(value)) return value;
  throw new TypeError(`${name} takes a list, and was given ${value === null ? "null" : typeof value}.`);
}
