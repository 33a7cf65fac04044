import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { JsonObject } from "../../base/json.ts";
import { isFolder } from "../../base/paths.ts";

/** The files that a host reads together. An earlier one overrides a later one. */
export type SettingsFiles = [string, ...string[]];

/** How a host starts a server, and how long a call to that server may take. */
export interface Launch {
  command: string;
  args: string[];
  env?: Record<string, string>;
  timeoutMs: number;
}

export interface Host {
  userFiles(): SettingsFiles;
  /** Absent for a host that opens no project. */
  projectFiles?(project: string): SettingsFiles;
  /** The key that holds its servers. */
  key: string;
  /** A server in this host's format. */
  entry(launch: Launch): JsonObject;
  /** Whether it ends a tool call after about 60 s, whatever its settings and whatever progress it gets. */
  hardTimeout?: boolean;
  /** Whether its servers get this variable from the shell that started it. Absent if they cannot count on any. */
  passesOn?(variable: string): boolean;
  /** The key of an entry that lists further variables to pass on, by name. */
  passesOnKey?: string;
}

const plainEntry = ({ command, args, env }: Launch): JsonObject => ({ command, args, ...(env && { env }) });
const typedEntry = (launch: Launch): JsonObject => ({ type: "stdio", ...plainEntry(launch) });

/** Gemini CLI hands its timeout to a timer, which fires at once if given more than this. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const HOSTS: Record<string, Host> = {
  "claude-desktop": {
    userFiles: () => [claudeDesktopFile()],
    key: "mcpServers",
    entry: plainEntry,
    hardTimeout: true,
  },
  "claude-code": {
    userFiles: () => [join(process.env.CLAUDE_CONFIG_DIR || homedir(), ".claude.json")],
    projectFiles: (project) => [join(project, ".mcp.json")],
    key: "mcpServers",
    entry: typedEntry,
    passesOn: () => true,
  },
  cursor: {
    userFiles: () => [join(homedir(), ".cursor", "mcp.json")],
    projectFiles: (project) => [join(project, ".cursor", "mcp.json")],
    key: "mcpServers",
    entry: plainEntry,
    hardTimeout: true,
  },
  vscode: {
    userFiles: () => [appData("Code", "User", "mcp.json")],
    projectFiles: (project) => [join(project, ".vscode", "mcp.json")],
    key: "servers",
    entry: typedEntry,
  },
  codex: {
    userFiles: () => [join(process.env.CODEX_HOME || join(homedir(), ".codex"), "config.toml")],
    projectFiles: (project) => [join(project, ".codex", "config.toml")],
    key: "mcp_servers",
    entry: (launch) => ({ ...plainEntry(launch), tool_timeout_sec: Math.ceil(launch.timeoutMs / 1000) }),
    passesOnKey: "env_vars",
  },
  "gemini-cli": {
    userFiles: () => [join(process.env.GEMINI_CLI_HOME || homedir(), ".gemini", "settings.json")],
    projectFiles: (project) => [join(project, ".gemini", "settings.json")],
    key: "mcpServers",
    entry: (launch) => ({ ...plainEntry(launch), timeout: Math.min(launch.timeoutMs, LONGEST_TIMER_MS) }),
    passesOn: (variable) => !/token|secret|passw(?:or)?d|key|auth|cred(?:ential|s)|private|cert/i.test(variable),
  },
  opencode: {
    // It uses this folder on macOS and Windows too.
    userFiles: () => opencodeFiles(join(xdgConfig(), "opencode"), ["opencode.jsonc", "opencode.json", "config.json"]),
    projectFiles: (project) =>
      opencodeFiles(project, [
        ".opencode/opencode.jsonc",
        ".opencode/opencode.json",
        "opencode.jsonc",
        "opencode.json",
      ]),
    key: "mcp",
    entry: ({ command, args, env }) => ({
      type: "local",
      command: [command, ...args],
      ...(env && { environment: env }),
    }),
    passesOn: () => true,
  },
};

const xdgConfig = (): string => process.env.XDG_CONFIG_HOME || join(homedir(), ".config");

function appData(...parts: string[]): string {
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", ...parts);
  if (process.platform !== "win32") return join(xdgConfig(), ...parts);
  return join(process.env.APPDATA || join(homedir(), "AppData", "Roaming"), ...parts);
}

/**
 * Windows gives an MSIX package a private copy of the application data. A file there hides the ordinary one, so one is
 * made there only if there is no ordinary one to hide.
 */
function claudeDesktopFile(): string {
  const parts = ["Claude", "claude_desktop_config.json"];
  const ordinary = appData(...parts);
  const packages = join(process.env.LOCALAPPDATA || join(homedir(), "AppData", "Local"), "Packages");
  if (process.platform !== "win32" || !isFolder(packages)) return ordinary;
  const packaged = readdirSync(packages)
    .filter((name) => name.startsWith("Claude_"))
    .map((name) => join(packages, name, "LocalCache", "Roaming", ...parts));
  return [...packaged, ordinary].find(existsSync) ?? packaged[0] ?? ordinary;
}

function opencodeFiles(folder: string, names: string[]): SettingsFiles {
  const [first = join(folder, "opencode.json"), ...rest] = names.map((name) => join(folder, name)).filter(existsSync);
  return [first, ...rest];
}
