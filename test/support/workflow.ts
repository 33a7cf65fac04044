import { folder } from "./files.mjs";
import { cli, model, start } from "./harness.ts";

export const script = (body, meta = {}) =>
  `export const meta = ${JSON.stringify({ name: "flow", description: "A test.", ...meta })};\n${body}`;

/** Says back the prompt, or fails if the prompt says so. */
export const echo = ({ prompt }) => (prompt.startsWith("fail") ? { status: 400, message: "no good" } : `<${prompt}>`);

/** A project with `.claude/workflows/flow.js`, and a base whose model is `replies`. */
export async function workflowProject(body, { replies = echo, meta, base, files } = {}) {
  const llm = await model(replies);
  const baseWith = (more) => ({ models: [llm.entry()], ...(typeof more === "function" ? more(llm) : more) });
  const at = folder({
    "base.yaml": baseWith(base),
    "app/.claude/workflows/flow.js": script(body, meta),
    "app/notes.txt": "one\n",
    ...files,
  });
  const file = at("app/.claude/workflows/flow.js");
  const flags = ["--config", file, "--extends", at("base.yaml")];
  const cwd = at("app");
  async function outcomeOf(args) {
    const { stdout, stderr, status } = await cli([...args, "--json"], { cwd });
    if (!stdout) throw new Error(stderr);
    return { ...JSON.parse(stdout), stderr, status };
  }
  return {
    llm,
    at,
    file,
    baseWith,
    prompts: () => llm.requests.map(({ prompt }) => prompt),
    run: (...args) => outcomeOf(["run", ...flags, ...args]),
    start: () => start(["run", ...flags], { cwd, input: "" }),
    resume: (id, verb = "resume") => outcomeOf(["runs", verb, id]),
  };
}

export const runWorkflow = async (body, options) => (await workflowProject(body, options)).run();

/** A script with log lines, labels, an agent that fails and a phase with no agents. */
export const PHASED = `log("begin");
phase("Find");
await agent("look", { label: "a.ts", agentType: "Explore" });
log("found");
log("2 to check");
phase("Verify");
await agent("check", { label: "first" });
await agent("fail", { label: "second" });
phase("Report");`;
