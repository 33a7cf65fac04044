/**
 * In a program's result: `answer` if it called `finalAnswer`, `incomplete` if it may have missed results,
 * `untried` if it was refused or its sandbox was killed, and `kept` if it changed what persists.
 */
export const PROGRAM_META = "agent-tree/program";
