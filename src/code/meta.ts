/** In a program's result: `answer` if it called `finalAnswer`, and `incomplete` if it may have missed results. */
export const PROGRAM_META = "agent-tree/program";
