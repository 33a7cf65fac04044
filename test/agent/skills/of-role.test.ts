import { expect, test } from "vitest";
import { skillsIn } from "../../support/skills.ts";
import { workflowProject } from "../../support/workflow.ts";

const agentWith = (name, keys) => ({
  [`app/.claude/agents/${name}.md`]: `---\nname: ${name}\ndescription: x\n${keys}\n---\nWork.`,
});

test("a made-up agent has its parent's skills, and those of its agentType that are within the parent's reach", async () => {
  const { run } = await workflowProject(
    'return parallel(["Explore", "named", "without"].map((agentType) => () => agent("x", {agentType})))',
    {
      replies: ({ system }) => system.match(/Do as \S+|(?<=^- )\S+(?=:)/gm)?.join() ?? "none",
      base: { skills: ["shared"] },
      files: {
        ...skillsIn("shared", "of-base"),
        ...skillsIn("app/.claude/skills", "pdf"),
        ...skillsIn("elsewhere", "far"),
        ...agentWith("named", "skills: [pdf, ../../../elsewhere]"),
        ...agentWith("without", "disallowedTools: Skill"),
      },
    },
  );
  const { output, stderr } = await run();
  expect(output).toEqual(["of-base", "Do as pdf,of-base", "none"]);
  expect(stderr).toContain('named: Its skill "far" is left out');
});
