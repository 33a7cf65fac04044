import type { WorkspaceConfig } from "../../config/types.ts";
import type { WorkspaceTool } from "../tool.ts";

export function fetchTool(_settings: WorkspaceConfig): WorkspaceTool {
  throw new Error("not built");
}
