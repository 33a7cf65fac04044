import type { WorkspaceConfig } from "../../config/types.ts";
import type { WorkspaceTool } from "../tool.ts";
import { editTool } from "./edit.ts";
import { globTool } from "./glob.ts";
import { grepTool } from "./grep.ts";
import { readTool } from "./read.ts";
import { writeTool } from "./write.ts";

export const fileTools = ({ access }: WorkspaceConfig): WorkspaceTool[] => [
  readTool,
  globTool,
  grepTool,
  ...(access === "write" ? [writeTool, editTool] : []),
];
