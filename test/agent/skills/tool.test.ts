import { symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { agentFile, folder, PNG } from "../../support/files.mjs";
import { cli, host, load, model, play, textOf } from "../../support/harness.ts";
import { loadSkill, skillFile, skillsIn } from "../../support/skills.ts";
import { contentOf, writeCall } from "../../support/workspace.ts";

const FILES = {
  "skills/pdf/SKILL.md": skillFile("pdf", "Run ${CLAUDE_SKILL_DIR}/run.sh."),
  "skills/pdf/references/forms.md": "FORMS",
  "skills/pdf/run.sh": "echo RAN",
  "skills/pdf/.env": "SECRET",
  "skills/pdf/.git/config": "SECRET",
  "skills/other/SKILL.md": skillFile("other"),
  "skills/other/notes.md": "SECRET",
  "private.txt": "SECRET",
};

/** An agent whose skill `pdf` has links that leave it. `script` is given the folder, and returns the model's replies. */
async function withSkills(script, settings = {}, entry = {}) {
  const at = folder(FILES);
  symlinkSync(at("private.txt"), at("skills/pdf/references/out.md"));
  symlinkSync(at(), at("skills/pdf/up"));
  symlinkSync(".env", at("skills/pdf/env.md"));
  const llm = await model(script(at));
  const config = agentFile("solo", llm.entry("openai", entry), { skills: ["skills"], ...settings });
  writeFileSync(at("agent.yaml"), JSON.stringify(config));
  const told = () => llm.requests.slice(1).map((request) => request.told);
  const run = async (task) => runAgent(await load(at("agent.yaml")), { prompt: "Go.", ...task });
  return { at, llm, told, run };
}

const CLOSED = ["references/out.md", "up/private.txt", "env.md", ".env", ".git/config", "../other/notes.md"];

/** A program that gives each file's text, or "closed". */
const reading = (...paths) => ({
  code: `import { readFileSync } from "node:fs";
return ${JSON.stringify(paths)}.map((path) => { try { return readFileSync(path, "utf8"); } catch { return "closed"; } }).join();`,
});

test("an agent with no skills has no tool and no words for them", async () => {
  const { requests } = await play(["ok"]);
  expect(requests[0]).toMatchObject({ system: "You are solo.", tools: [] });
});

test("a model sees names and descriptions, then loads a skill and reads its files, with no approval", async () => {
  const script = () => [loadSkill("pdf"), loadSkill("/PDF", { file: "references/forms.md" }), loadSkill("pfd"), "ok"];
  const { at, llm, told, run } = await withSkills(script, { approve: "writes" });
  expect((await run()).output).toBe("ok");
  expect(llm.requests[0].system).toMatch(/\n- other: About other\.\n- pdf: About pdf\.$/);
  expect(JSON.stringify(llm.requests[0].body)).not.toContain("run.sh");
  expect(told()[0]).toContain(`Run ${at("skills/pdf")}/run.sh.`);
  expect(told()[0]).toMatch(/no shell.*\nrun\.sh\nreferences\/forms\.md$/);
  expect(told()[1]).toContain("FORMS");
  expect(told()[2]).toContain('Did you mean "pdf"?');
});

test("load_skill reads nothing outside the folder, and no secret in it", async () => {
  const { llm, run } = await withSkills((at) => [
    loadSkill("pdf"),
    { calls: [...CLOSED, at("private.txt")].flatMap((file) => loadSkill("pdf", { file }).calls) },
    "ok",
  ]);
  await run();
  expect(llm.requests[2].told.match(/outside the skill's folder|stays closed|git's own/g)).toHaveLength(7);
  expect(JSON.stringify(llm.requests.at(-1).body)).not.toContain("SECRET");
});

test.each([
  ["without a workspace", () => ({})],
  ["with a workspace elsewhere", () => ({ workspace: { root: folder()() } })],
])("%s, a program reads a skill's files once it is loaded, and no others", async (_name, settings) => {
  const { told, run } = await withSkills(
    (at) => {
      const program = reading(...["references/forms.md", ...CLOSED].map((file) => at("skills/pdf", file)));
      return [program, loadSkill("pdf"), program, "ok"];
    },
    { code: {}, ...settings() },
  );
  await run();
  expect(told()[0]).toContain(Array(7).fill("closed").join());
  expect(told()[2]).toContain(`FORMS,${Array(6).fill("closed").join()}`);
});

test("the folder stays open after a summary, a resume and in a continued dialog", async () => {
  let isDown = true;
  const { at, llm, run } = await withSkills(
    (path) =>
      ({ system, prompt, turn, told }) => {
        if (system.includes("summary")) return "Loaded it.";
        if (!prompt.includes("outgrew")) return { ...loadSkill("pdf"), usage: { input: 19_000 } };
        if (isDown) return { status: 400 };
        return turn % 2 === 0 ? reading(path("skills/pdf/references/forms.md")) : told;
      },
    { code: {} },
    { context_window: 20_000 },
  );
  const { id, error } = await run();
  expect(error.code).toBe("model_error");
  isDown = false;
  expect((await cli(["runs", "resume", id], { cwd: at() })).stdout).toContain("FORMS");
  expect((await run({ continueRun: id })).output).toContain("FORMS");
  expect(llm.requests.at(-1).turn).toBe(3);
});

test("an agent can change the project, but not its skills", async () => {
  const paths = ["skills/pdf/run.sh", "skills/new/SKILL.md", "free.txt"];
  const { at, told, run } = await withSkills(() => [{ calls: paths.map((path) => writeCall(path)) }, "ok"], {
    workspace: { root: ".", access: "write" },
  });
  await run();
  expect(told()[0].match(/may not change its own files/g)).toHaveLength(2);
  expect(paths.map((path) => contentOf(at(path)))).toEqual(["echo RAN", undefined, "written"]);
});

test("long instructions come in pages, and an image is shown", async () => {
  const body = Array.from({ length: 1000 }, (_, n) => `Rule ${n} ${"x".repeat(50)}`).join("\n");
  const { told, requests } = await play(
    ({ turn, told: last }) =>
      [loadSkill("big"), loadSkill("big", { offset: Number(/offset (\d+)/.exec(last)?.[1]) })][turn] ??
      (turn === 2 ? loadSkill("big", { file: "a.png" }) : "ok"),
    { skills: ["big"], files: { "big/SKILL.md": skillFile("big", body), "big/a.png": PNG } },
  );
  expect(new Set(told.join("\n").match(/Rule \d+ x{50}/g)).size).toBe(1000);
  expect(JSON.stringify(requests.at(-1).body)).toContain(PNG.toString("base64"));
});

test("a long list keeps every name, and shortens the longest descriptions", async () => {
  const long = Array.from({ length: 200 }, (_, n) => [`s/n${n}/SKILL.md`, `---\ndescription: ${"y".repeat(900)}\n---`]);
  const { requests } = await play(["ok"], {
    skills: ["s"],
    files: { ...Object.fromEntries(long), ...skillsIn("s", "a") },
  });
  expect(requests[0].system.length).toBeLessThan(30_500);
  expect(requests[0].system.match(/^- n\d+: y{100,}…$/gm)).toHaveLength(200);
  expect(requests[0].system).toContain("- a: About a.\n");
});

/** A project with a Claude Code agent, and the flags that run it on `llm`. */
function claudeProject(llm, keys, files) {
  const at = folder({
    ".claude/agents/a.md": `---\nname: a\ndescription: An agent.\n${keys}\n---\nYou are a.`,
    ".git/HEAD": "",
    "base.yaml": { models: [llm.entry()], defaults: { codeMode: { enabled: true } } },
    ...files,
  });
  const flags = ["--config", at(".claude/agents/a.md"), "--extends", at("base.yaml")];
  return { at, agent: (...words) => cli([...words, ...flags], { cwd: at() }) };
}

test("a skill that front matter names is in the prompt, in check, and open to programs from the start", async () => {
  const llm = await model(({ turn, told }) => (turn ? told : reading(at(".claude/skills/pdf/a.md"), at("src.txt"))));
  const { at, agent } = claudeProject(llm, "skills: [pdf, nope]\ndisallowedTools: Read", {
    ...skillsIn(".claude/skills", "pdf", "unnamed"),
    ".claude/skills/pdf/a.md": "FORMS",
    "src.txt": "SECRET",
  });
  expect((await agent("run", "Go.")).stdout).toContain("FORMS,closed");
  expect(llm.requests[0].system).toContain("Do as pdf says.");
  expect(llm.requests[0].system).not.toContain("unnamed");
  expect((await agent("model", "system-prompt")).stdout).toContain("Do as pdf says.");
  const { stdout } = await agent("check");
  expect(stdout).toContain("pdf (preloaded)");
  expect(stdout).toContain('"nope" is left out');
});

test("a skill that is the whole project does not open it to an agent that may not read", async () => {
  const llm = await model(
    ({ turn }) => [loadSkill("all"), loadSkill("all", { file: "src.txt" }), reading(at("src.txt"))][turn] ?? "ok",
  );
  const { at, agent } = claudeProject(llm, "skills: [../..]\ndisallowedTools: Read", {
    "SKILL.md": skillFile("all"),
    "src.txt": "SECRET",
  });
  await agent("run", "Go.");
  expect(llm.requests.slice(1).map(({ told }) => told)).toEqual(
    [/Do as all says\.\n<\/skill>$/, /holds the whole project/, /closed/].map((text) => expect.stringMatching(text)),
  );
});

test.each([
  ["no workspace", {}],
  ["a workspace that is only a part of it", { workspace: { root: "public" } }],
])("a skill that is the whole project does not open it to an agent with %s", async (_name, settings) => {
  const llm = await model(({ turn, told }) => (turn ? told : loadSkill("all", { file: "src.txt" })));
  const at = folder({
    "agent.yaml": { models: [llm.entry()], skills: ["."], ...settings },
    "SKILL.md": skillFile("all"),
    "src.txt": "SECRET",
    "public/a.txt": "",
  });
  expect((await cli(["run", "Go."], { cwd: at() })).stdout).toContain("holds the whole project");
});

test("in a project that is a skill, only SKILL.md cannot be changed", async () => {
  const calls = ["SKILL.md", "a.txt"].map((path) => writeCall(path));
  const { told } = await play([{ calls }, "ok"], {
    skills: ["."],
    workspace: { root: ".", access: "write" },
    files: { "SKILL.md": skillFile("all") },
  });
  expect(told[0].match(/\S+(?= defines this agent)/g)).toEqual(["SKILL.md"]);
});

test("a served agent has an edited skill and a new one on its next call", async () => {
  const { at } = await withSkills(
    () =>
      ({ system }) =>
        system,
  );
  const { call } = await host(at("agent.yaml"));
  expect(textOf(await call("solo", { prompt: "Go." }))).toContain("- pdf: About pdf.");
  writeFileSync(at("skills/pdf/SKILL.md"), "---\ndescription: Edited.\n---\n");
  expect(textOf(await call("solo", { prompt: "Go." }))).toContain("- pdf: Edited.");
  symlinkSync(folder({ "SKILL.md": skillFile("fresh") })(), at("skills/fresh"));
  expect(textOf(await call("solo", { prompt: "Go." }))).toContain("- fresh: About fresh.");
});
