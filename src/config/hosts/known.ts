import { homedir } from "node:os";
import { join } from "node:path";

export interface Host {
  /** Its per-user MCP settings. */
  file(): string;
  /** The key that holds its servers. */
  key: string;
  /** Whether it ends a tool call after about 60 s, whatever progress it gets. */
  hardTimeout: boolean;
  /** Whether its entries need a `type` that names their transport. */
  typed?: boolean;
}

function appData(...parts: string[]): string {
  const { APPDATA, XDG_CONFIG_HOME } = process.env;
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", ...parts);
  return join(
    process.platform === "win32"
      ? APPDATA || join(homedir(), "AppData", "Roaming")
      : XDG_CONFIG_HOME || join(homedir(), ".config"),
    ...parts,
  );
}

export const HOSTS: Record<string, Host> = {
  "claude-desktop": {
    file: () => appData("Claude", "claude_desktop_config.json"),
    key: "mcpServers",
    hardTimeout: true,
  },
  "claude-code": {
    file: () => join(process.env.CLAUDE_CONFIG_DIR || homedir(), ".claude.json"),
    key: "mcpServers",
    hardTimeout: false,
    typed: true,
  },
  cursor: { file: () => join(homedir(), ".cursor", "mcp.json"), key: "mcpServers", hardTimeout: true },
  vscode: { file: () => appData("Code", "User", "mcp.json"), key: "servers", hardTimeout: false, typed: true },
  codex: {
    file: () => join(process.env.CODEX_HOME || join(homedir(), ".codex"), "config.toml"),
    key: "mcp_servers",
    hardTimeout: true,
  },
};
