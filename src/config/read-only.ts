import type { AgentConfig, CodeModeConfig } from "./types.ts";

/** Whether a program can change things by other means than tool calls, which leaves no record. */
export const hasDirectSideEffects = ({ permissions }: CodeModeConfig): boolean =>
  permissions === "all" || [permissions.write, permissions.net, permissions.run].some((list) => list.length > 0);

export const programsCanAct = ({ models }: AgentConfig): boolean =>
  models.some(({ codeMode }) => codeMode.enabled && hasDirectSideEffects(codeMode));

/** Whether the file alone shows that the agent can change nothing, so that running it twice does no harm. */
export const isReadOnly = (config: AgentConfig): boolean =>
  !programsCanAct(config) &&
  config.servers.every(
    (server) => server.kind === "workspace" && server.settings.access === "read" && !server.settings.shell,
  );
