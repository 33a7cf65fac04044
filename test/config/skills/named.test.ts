import { expect, onTestFinished, test, vi } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { skillsOf } from "../../../src/config/skills/offered.ts";
import { folder } from "../../support/files.mjs";
import { skillFile, skillsIn } from "../../support/skills.ts";

/** Loads the agent at `path` in a project, with a base that has the skills in `shared` and a home of its own. */
function loadAgent(keys, files, path = "project/.claude/agents/a.md") {
  const at = folder({
    [path]: `---\nname: a\ndescription: An agent.\n${keys}\n---\nYou are a.`,
    "project/.git/HEAD": "",
    "base.yaml": { models: [{ ref: "m", id: "m", type: "ollama" }], skills: ["shared"] },
    ...skillsIn("shared", "of-base"),
    ...files,
  });
  for (const name of ["HOME", "USERPROFILE"]) vi.stubEnv(name, at("home"));
  onTestFinished(() => void vi.unstubAllEnvs());
  const config = loadConfig(at(path), {}, { extends: at("base.yaml") });
  return { at, config, passedOver: config.imported.passedOver.filter((text) => /skill/i.test(text)) };
}

const PLACES = [
  "project/.claude/skills",
  "project/.agents/skills",
  "project/.github/skills",
  "project/.opencode/skills",
  "shared",
  "home/.agents/skills",
  "home/.claude/skills",
  "home/.config/opencode/skills",
];

test.each(PLACES)("a named skill in %s comes before those further on, and is preloaded", (place) => {
  const files = Object.assign({}, ...PLACES.slice(PLACES.indexOf(place)).map((each) => skillsIn(each, "pdf")));
  const { at, config, passedOver } = loadAgent("skills: pdf", files);
  expect(config.skills).toMatchObject([
    { folder: at(place, "pdf"), preloaded: "Do as pdf says." },
    { name: "of-base" },
  ]);
  expect(passedOver).toEqual([]);
});

test("a plugin's agent finds its own skills and another plugin's", () => {
  const files = { ...skillsIn("plugins/one/skills", "group/a", "b"), ...skillsIn("plugins/two/skills", "b") };
  const { at, config } = loadAgent("skills: [one:group/a, two:b]", files, "plugins/one/agents/deep/a.md");
  expect(config.skills.map((skill) => skill.folder)).toEqual(
    ["plugins/one/skills/group/a", "plugins/two/skills/b", "shared/of-base"].map((path) => at(path)),
  );
});

test("a name that is missing, above the repository, manual or no name at all is passed over", () => {
  const { config, passedOver } = loadAgent("skills: [nope, above, deploy, x/../../y, ./none, pdf, pdf]", {
    ...skillsIn(".claude/skills", "above"),
    ...skillsIn("project/.claude/skills", "pdf"),
    "project/.claude/skills/deploy/SKILL.md": skillFile("deploy", "Go.", "disable-model-invocation: true\n"),
  });
  expect(config.skills.map(({ name }) => name)).toEqual(["pdf", "of-base"]);
  expect(passedOver).toEqual(
    [/"nope".*No such skill/, /"above".*No such skill/, /only a person/, /neither/, /does not exist/].map((text) =>
      expect.stringMatching(text),
    ),
  );
});

test("a path, and a skill past the limit for preloading, are left for the model to load", () => {
  const { config, passedOver } = loadAgent("skills: [big, ../more]", {
    "project/.claude/skills/big/SKILL.md": skillFile("big", "x".repeat(100_001)),
    ...skillsIn("project/.claude/more", "extra"),
  });
  expect(config.skills.map(({ name, preloaded }) => preloaded ?? name)).toEqual(["big", "extra", "of-base"]);
  expect(passedOver).toEqual([expect.stringContaining("not preloaded")]);
});

test.each([
  ["color: red", ["pdf", "of-base"]],
  ["tools: Read, Skill", ["pdf", "of-base"]],
  ["tools: Read", ["pdf"]],
  ["disallowedTools: Skill", ["pdf"]],
  ["permission: {skill: deny}", ["pdf"]],
  ["tools: {skill: false}", ["pdf"]],
])("with %s, an agent is offered %j", (keys, offered) => {
  const { config } = loadAgent(`skills: [pdf]\n${keys}`, skillsIn("project/.claude/skills", "pdf"));
  expect(skillsOf(config).map(({ name }) => name)).toEqual(offered);
});

test("a file that lists its tools has the skills at a path that it names", () => {
  const { config } = loadAgent("tools: Read, Grep\nskills: [../../sk]", skillsIn("project/sk", "own"));
  expect(skillsOf(config).map(({ name }) => name)).toEqual(["own"]);
});

test("Codex's agent cannot load a skill that its file turns off", () => {
  const path = "project/.codex/agents/a.toml";
  const toml = 'name = "a"\n[[skills.config]]\npath = "shared/of-base/SKILL.md"\nenabled = false';
  const { config, passedOver } = loadAgent("", { [path]: toml }, path);
  expect(skillsOf(config)).toEqual([]);
  expect(passedOver).toEqual([expect.stringContaining("turns off")]);
});
