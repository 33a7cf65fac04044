export type { Message } from "./base/dialog.ts";
export { AgentError, type ErrorCode } from "./base/errors.ts";
export type { Usage } from "./base/usage.ts";
export { countTokens, loadAgent, runAgent } from "./library/agents.ts";
export { createCodeMode } from "./library/code-mode.ts";
export type { Agent, CodeMode, CodeModeOptions, CodeResult, RunOptions, Tool } from "./library/types.ts";
export type { Outcome, RunEvent, Task } from "./journal/events.ts";
