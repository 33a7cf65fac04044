import type { WorkspaceServer } from "../../config/types.ts";
import type { WorkspaceTool } from "../tool.ts";

export const bashTool = (_server: WorkspaceServer): Promise<WorkspaceTool> => Promise.reject(new Error("not built"));
