import { type Role, UNRESTRICTED } from "../../config/formats/imported.ts";

const FOR_A_PROGRAM =
  "A program has given you one task, and reads your answer as a value. Nobody can answer questions. Do the whole task, and give only the result that it asks for. If you could not do or check something, say so.";

const READ_ONLY: Omit<Role, "name" | "prompt"> = {
  ...UNRESTRICTED,
  // A shell that can reach the web is not read-only, and looking at a project's history matters more.
  workspace: { access: "read", shell: true, web: false },
  tools: { readOnly: true },
};

export const DEFAULT_TYPE = "general-purpose";

/** The values of `agentType` that need no file. */
export const BUILT_IN_ROLES: Role[] = [
  { ...UNRESTRICTED, name: DEFAULT_TYPE, prompt: FOR_A_PROGRAM },
  {
    ...READ_ONLY,
    name: "Explore",
    prompt: `${FOR_A_PROGRAM} You find things out, and can change nothing. Name the files and lines that you rely on.`,
  },
  {
    ...READ_ONLY,
    name: "Plan",
    prompt: `${FOR_A_PROGRAM} You plan work for others, and can change nothing. Read the code that the plan touches first.`,
  },
];
