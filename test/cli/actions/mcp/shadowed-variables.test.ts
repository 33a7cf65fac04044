import { expect, test } from "vitest";
import { agentFile, configFile } from "../../../support/files.mjs";
import { cli } from "../../../support/harness.ts";

test.each(["serve", "gateway"])("mcp %s names a variable that shadows .env, and neither value", async (command) => {
  const config = configFile(agentFile("solo", { ref: "m", id: "x", type: "anthropic" }), {
    ".env": "SHADOWED=from-file\nSAME=1\nBLANK_IN_FILE=\nBLANK_IN_HOST=1\nUNEXPANDED=1\nONLY_IN_FILE=1",
  });
  const env = { SHADOWED: "from-host", SAME: "1", BLANK_IN_FILE: "2", BLANK_IN_HOST: "", UNEXPANDED: "${UNEXPANDED}" };
  const { stdout, stderr } = await cli(["mcp", command, "--config", config], { env });
  expect(stderr.match(/(?<=^warning: )\w+/gm)).toEqual(["SHADOWED"]);
  expect(stderr).toContain("Unset it before you start the host");
  expect(stderr).not.toContain("from-");
  expect(stdout).toBe("");
});
