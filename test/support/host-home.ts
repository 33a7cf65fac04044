/** Variables that put every host's per-user settings under `home`. */
export const homeAt = (home) => ({
  HOME: home,
  XDG_CONFIG_HOME: "",
  CODEX_HOME: "",
  CLAUDE_CONFIG_DIR: "",
  GEMINI_CLI_HOME: "",
});
