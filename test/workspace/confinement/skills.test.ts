import { existsSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { folder } from "../../support/files.mjs";
import { cli, model, play } from "../../support/harness.ts";
import { skillFile, skillsIn } from "../../support/skills.ts";
import { contentOf } from "../../support/workspace.ts";

const running = (command) => [{ calls: [{ name: "workspace__bash", arguments: { command } }] }, "ok"];

test("a command runs the script of a skill outside the workspace, but cannot read its .env", async () => {
  const skills = folder({ ...skillsIn(".", "pdf"), "pdf/run.sh": "echo RAN", "pdf/.env": "SECRET" });
  const { told } = await play(running(`cd "${skills("pdf")}"; sh run.sh; cat .env`), {
    skills: [skills()],
    workspace: { root: ".", shell: true },
  });
  expect(told[0]).toContain("RAN");
  expect(told[0]).not.toContain("SECRET");
});

test("a command can change the project, but none of 500 skills", async () => {
  const at = folder(skillsIn("skills", ...Array.from({ length: 500 }, (_, n) => `s${n}`)));
  await play(running("echo x > skills/s7/SKILL.md; mkdir skills/new; mv skills gone; touch free"), {
    skills: [at("skills")],
    workspace: { root: at(), access: "write", shell: true },
  });
  expect(contentOf(at("skills/s7/SKILL.md"))).toBe(skillFile("s7"));
  expect(["skills/new", "free"].map((path) => existsSync(at(path)))).toEqual([false, true]);
});

test("a command cannot replace a named skill or the link to it, nor put one where it is missing", async () => {
  const llm = await model(
    running(
      "echo x > store/pdf/SKILL.md; cd .claude/skills; rm pdf; mkdir -p nope; echo x > nope/SKILL.md; touch ../free",
    ),
  );
  const at = folder({
    ".claude/agents/a.md": "---\nname: a\ndescription: An agent.\nskills: [pdf, nope]\n---\nYou are a.",
    ".claude/skills/README.md": "",
    "base.yaml": { models: [llm.entry()], approve: [] },
    ...skillsIn("store", "pdf"),
  });
  symlinkSync(at("store/pdf"), at(".claude/skills/pdf"));
  await cli(["run", "--config", ".claude/agents/a.md", "--extends", "base.yaml", "Go."], { cwd: at() });
  expect(contentOf(at(".claude/skills/pdf/SKILL.md"))).toBe(skillFile("pdf"));
  expect([".claude/skills/nope", ".claude/free"].map((path) => existsSync(at(path)))).toEqual([false, true]);
});
