import type { WorkspaceConfig } from "../../config/types.ts";
import type { WorkspaceTool } from "../tool.ts";

export const fileTools = (_settings: WorkspaceConfig): WorkspaceTool[] => [];
