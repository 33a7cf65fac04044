import type { JsonObject } from "../../base/json.ts";
import type { Generation } from "../shape/agent.ts";
import type { ToolFilter, Workflow, WorkspaceConfig } from "../types.ts";

/** What an agent may do, and how. Applied to a base by `narrow`, it can only take things away. */
export interface Role {
  /** Valid as a tool's name. */
  name: string;
  /** The system prompt, as plain text. */
  prompt: string;
  /** The models that it names, as written, in its order of preference. */
  models: string[];
  generation: Generation;
  maxTurns?: number;
  timeoutMs?: number;
  /** The most that it may do in the workspace. False if it has none of the built-in tools. */
  workspace: Omit<WorkspaceConfig, "ownFiles"> | false;
  tools: ToolFilter;
  /** Tools that need approval whatever the base says, written as under `approve`. */
  approve: string[];
}

/** Another product's agent file or workflow script, in our terms. A reader makes it from that file alone. */
export interface ImportedAgent extends Role {
  /** Whose format it is, such as "Claude Code". */
  product: string;
  description: string;
  /** The names of its skills. */
  skills: string[];
  /** Its servers and our own keys, in the shape of an agent.yaml. Paths in it start at the file's folder. */
  own: JsonObject;
  workflow?: Workflow;
  /** A sentence for each thing in the file that has no effect here, or a narrower one. */
  passedOver: string[];
}

/** The role of an agent whose file restricts nothing. */
export const UNRESTRICTED: Omit<Role, "name" | "prompt"> = {
  models: [],
  generation: {},
  workspace: { access: "write", shell: true, web: true },
  tools: {},
  approve: [],
};
