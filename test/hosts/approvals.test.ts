import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { agentThatRuns, CALL_AGENT, openHost, SLOW } from "./open-host.ts";

const WRITE = `
  try {
    await tools.workspace.write({ path: "new.txt", content: "approved words" });
    finalAnswer("the write was made");
  } catch {
    finalAnswer("the write was refused");
  }`;

describe.each([
  ["claude-code", "2026-07-28", {}],
  ["claude-code", "2025-11-25", { MCP_PROTOCOL_NEGOTIATION: "legacy" }],
  ["codex", "2026-07-28", {}],
])("%s, on protocol %s", (name, _protocol, env) => {
  /** Has the agent try one write, and gives `answer` to each form that the host shows. */
  async function tryToWrite(answer) {
    const host = await openHost(name, CALL_AGENT, { env });
    await host.install(agentThatRuns(WRITE, { workspace: { access: "write" }, approve: "writes" }));
    const file = host.project("new.txt");
    const forms = [];
    const result = await host.turn((form) => {
      forms.push({ ...form, wasWritten: existsSync(file) });
      return answer;
    });
    return { file, forms, result };
  }

  test("a file is written only after the form is accepted", SLOW, async () => {
    const { file, forms, result } = await tryToWrite({ action: "accept", content: {} });
    expect(result).toContain("the write was made");
    expect(readFileSync(file, "utf8")).toBe("approved words");
    expect(forms).toHaveLength(1);
    const [{ message, schema, wasWritten }] = forms;
    expect(wasWritten).toBe(false);
    expect(schema.required ?? []).toEqual([]);
    for (const part of ["worker", "workspace.write", "new.txt", "approved words"]) expect(message).toContain(part);
  });

  test("nothing is written after the form is declined, and the agent goes on", SLOW, async () => {
    const { file, forms, result } = await tryToWrite({ action: "decline" });
    expect(result).toContain("the write was refused");
    expect(forms).toHaveLength(1);
    expect(existsSync(file)).toBe(false);
  });
});
