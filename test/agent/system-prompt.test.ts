import { expect, test } from "vitest";
import { agentFile, configFile } from "../support/files.mjs";
import { cli } from "../support/harness.ts";

test("only a .liquid prompt is a template, and it includes other files as they are", async () => {
  const files = {
    "p/main.liquid":
      '{{ agent }} on {{ model.id }}{% if codeMode %} with code{% endif %}, {{ date }}, {{ cwd }}. {% render "../notes.md" %} {% include "./part.liquid" %}',
    "p/part.liquid": "{{ model.ref }}",
    "notes.md": "\uFEFF{{ raw }} {% x %}",
    "bad.liquid": "{{ modle }}",
  };
  const entry = (ref, systemPromptPath) => ({ ref, id: "gpt-4o", type: "openai", systemPromptPath });
  const config = configFile(
    agentFile("solo", [entry("a", "p/main.liquid"), entry("plain", "notes.md"), entry("bad", "bad.liquid")], {
      code: {},
    }),
    files,
  );
  const prompt = (ref) => cli(["model", "system-prompt", ref, "--config", config], { cwd: "/" });
  expect((await prompt("a")).stdout).toMatch(
    /^solo on gpt-4o with code, \d{4}-\d\d-\d\d, \/\. \{\{ raw \}\} \{% x %\} a\n$/,
  );
  expect((await prompt("plain")).stdout).toBe("{{ raw }} {% x %}\n");
  expect(await prompt("bad")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/bad.liquid: undefined variable: modle/),
  });
  expect((await cli(["model", "list", "--config", config])).stdout).toMatch(/\na +openai +gpt-4o +no +default\n/);
  expect(JSON.parse((await cli(["model", "info", "--json", "--config", config])).stdout)).toMatchObject({
    ref: "a",
    input_cost_per_million: 2.5,
  });
});
