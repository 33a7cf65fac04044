import type { AgentConfig, CodeModeConfig } from "./types.ts";

/** Whether a program can change things by other means than tool calls, which leaves no record. */
export const hasDirectSideEffects = ({ permissions }: CodeModeConfig): boolean =>
  permissions === "all" || [permissions.write, permissions.net, permissions.run].some((list) => list.length > 0);

/** Whether the file alone shows that the agent can change nothing, so that running it twice does no harm. */
export const isReadOnly = ({ servers, models }: AgentConfig): boolean =>
  servers.length === 0 && !models.some(({ codeMode }) => codeMode.enabled && hasDirectSideEffects(codeMode));
