import { expect, test } from "vitest";
import { runAgent } from "../../../src/index.ts";
import { folder, project } from "../../support/files.mjs";
import { load, model } from "../../support/harness.ts";

const finding = (file, line, severity) => ({
  file,
  line,
  severity,
  title: "Wrong.",
  failure: "It fails.",
  fix: "Mend it.",
});
const FILES = [
  { path: "a.js", changedLines: 400 },
  { path: "b.js", changedLines: 400 },
];

/** Runs the shipped workflow on scripted replies. `reviews` and `verdict` may give undefined, for a model that fails. */
async function review({ reviews, verdict, fileCount = 2, task }) {
  const llm = await model(({ prompt }) => {
    if (prompt.startsWith("List what")) {
      return { answer: { base: "main", forkPoint: "abc1234", fileCount, files: FILES } };
    }
    const claim = /^\{"file".*/m.exec(prompt);
    const holds = claim ? verdict(JSON.parse(claim[0]), prompt) : undefined;
    const findings = claim ? undefined : reviews[/^\["(.*)"\]/m.exec(prompt)?.[1] ?? "across"];
    if (holds === undefined && !findings) return { status: 400 };
    return { answer: claim ? { holds, reason: "I looked." } : { findings } };
  });
  const at = folder({ "base.yaml": { models: [llm.entry()] } });
  const agent = await load(project("agents/review-branch.js"), { extends: at("base.yaml") });
  return { ...(await runAgent(agent, { prompt: "", ...task }, { workspace: at() })), llm };
}

test("only the findings that most challengers uphold are reported, worst first and each once", async () => {
  const { output, llm } = await review({
    reviews: {
      "a.js": [finding("a.js", 1, "low"), finding("a.js", 2, "high")],
      "b.js": [finding("b.js", 3, "high")],
      across: [finding("b.js", 3, "high")],
    },
    verdict: ({ line }, prompt) => line === 1 || (line === 3) !== prompt.includes("Read the callers"),
  });
  expect(output.findings.map(({ line, upheldBy }) => [line, upheldBy])).toEqual([
    [3, "2 of 3"],
    [1, "3 of 3"],
  ]);
  expect(output.dismissed).toEqual(["a.js:2: Wrong. Dismissed: I looked."]);
  expect(output).toMatchObject({ filesReviewed: 2, undecided: [], gaps: [] });
  const tools = new Set(llm.requests.flatMap((request) => request.tools.map(({ name }) => name)));
  expect([...tools].filter((name) => /write|edit|fetch/.test(name))).toEqual([]);
});

test("what could not be reviewed or challenged is reported, and does not pass for a clean branch", async () => {
  const { output } = await review({
    reviews: { "a.js": [finding("a.js", 1, "high")], across: [] },
    verdict: (_claim, prompt) => (prompt.includes("Read the callers") ? false : undefined),
    fileCount: 3,
  });
  expect(output.findings).toEqual([]);
  expect(output.undecided).toHaveLength(1);
  expect(output.gaps).toEqual([expect.stringContaining("2 of the 3 changed files"), "The reviewer failed for: b.js"]);
});

test("the run fails if no file was reviewed", async () => {
  expect((await review({ reviews: { across: [] } })).error.message).toContain("nothing was reviewed");
});

test("a base that is not a name never reaches a model", async () => {
  const { error, llm } = await review({ task: { prompt: "main; rm -rf ." } });
  expect(error.message).toContain("is not the name of a branch");
  expect(llm.requests).toEqual([]);
});
