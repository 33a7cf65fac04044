import { expect, onTestFinished, test, vi } from "vitest";
import { HOSTS } from "../../../src/config/hosts/known.ts";
import { folder } from "../../support/files.mjs";

const ORDINARY = "Roaming/Claude/claude_desktop_config.json";
const PACKAGE = "Local/Packages/Claude_pzs8sxrjxfjjc";
const PACKAGED = `${PACKAGE}/LocalCache/${ORDINARY}`;

test.each([
  ["no package", ["Local/Packages/Other_1/a"], ORDINARY],
  ["a package, and no settings yet", [`${PACKAGE}/a`], PACKAGED],
  ["settings in both places", [PACKAGED, ORDINARY], PACKAGED],
  ["a package that has only the ordinary settings", [`${PACKAGE}/a`, ORDINARY], ORDINARY],
  ["two packages", ["Local/Packages/Claude_0/a", PACKAGED], PACKAGED],
])("Claude Desktop's file is found on Windows with %s", (_what, files, expected) => {
  const at = folder(Object.fromEntries(files.map((file) => [file, "{}"])));
  const platform = vi.spyOn(process, "platform", "get").mockReturnValue("win32");
  vi.stubEnv("APPDATA", at("Roaming")).stubEnv("LOCALAPPDATA", at("Local"));
  onTestFinished(() => {
    platform.mockRestore();
    vi.unstubAllEnvs();
  });
  expect(HOSTS["claude-desktop"].userFiles()).toEqual([at(expected)]);
});
