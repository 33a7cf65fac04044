// oxlint-disable-next-line import/no-unassigned-import
import "./built.mjs";

// Required and not awaited, so that CommonJS programs can require this module in turn.
const require = process.getBuiltinModule("node:module").createRequire(import.meta.url);

export const { AgentError, countTokens, createCodeMode, loadAgent, runAgent } = require("../dist/index.js");
