import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { model } from "../support/harness.ts";
import { markdownAgent, save } from "../support/served-folder.ts";
import { openHost, SLOW } from "./open-host.ts";

const KEY = "dummy-key-of-the-shell";
const callOf = (tool) => ({ server: "shop-agents", tool, args: { prompt: "Work." } });

describe("`agent mcp install codex --config .claude/agents`, with a key in the shell", () => {
  const files = {
    "price.txt": "The price is 10.\n",
    ".claude/agents/fixer.md":
      "---\nname: fixer\ndescription: Fixes prices. Example: a wrong total.\ntools: Read, Edit\nmodel: sonnet\n---\nYou are fixer.\n",
    ".claude/agents/review/reviewer.md": markdownAgent("reviewer"),
  };
  const edit = { name: "workspace__edit", arguments: { path: "price.txt", oldText: "10", newText: "12" } };

  /** Has Codex call the agent, which tries one edit, and gives `answer` to each form that Codex shows. */
  async function tryToEdit(answer) {
    const llm = await model(({ turn, told }) => (turn === 0 ? { calls: [edit] } : `I was told: ${told}`));
    const env = { ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: llm.url };
    const host = await openHost("codex", callOf("fixer"), { files, env });
    await host.install(".claude/agents");
    const price = () => readFileSync(host.project("price.txt"), "utf8");
    const forms = [];
    const result = await host.turn((form) => {
      forms.push({ ...form, price: price() });
      return answer;
    });
    return { host, llm, forms, result, price };
  }

  test("gives Codex an agent that edits a file after approval", SLOW, async () => {
    const { host, llm, forms, result, price } = await tryToEdit({ action: "accept", content: {} });
    expect(result).toContain("I was told");
    expect(price()).toBe("The price is 12.\n");
    expect(forms).toHaveLength(1);
    expect(forms[0].price).toBe(files["price.txt"]);
    expect(forms[0].message).toContain("fixer wants to call workspace.edit");
    expect(llm.requests[0].headers["x-api-key"]).toBe(KEY);
    expect(readFileSync(host.home(".codex/config.toml"), "utf8")).not.toContain(KEY);
  });

  test("and that leaves the file alone after a no", SLOW, async () => {
    const { forms, result, price } = await tryToEdit({ action: "decline" });
    expect(result).toContain("did not approve");
    expect(forms).toHaveLength(1);
    expect(price()).toBe(files["price.txt"]);
  });
});

// Codex keeps the list that it got when it started the server.
test.each(["claude-code", "gemini-cli", "opencode"])(
  "%s calls an agent that is added during its turn",
  SLOW,
  async (name) => {
    const llm = await model(({ agent }) => {
      if (agent === "newcomer") return "The new agent answered.";
      if (llm.requests.length === 1) save(host.project(".claude/agents/new.md"), markdownAgent("newcomer"));
      return { text: "Wait.", delay: 1000 };
    });
    const files = { ".claude/agents/first.md": markdownAgent("first"), "base.yaml": { models: [llm.entry()] } };
    const host = await openHost(name, [callOf("first"), callOf("newcomer")], { files });
    await host.install(".claude/agents", "--extends", "base.yaml");
    expect(await host.turn()).toContain("The new agent answered.");
  },
);
