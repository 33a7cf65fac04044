import { readText } from "../../base/decode.ts";

/** Whether a file is meant as an agent, be it broken or not. */
export const isAgentFile = (file: string): boolean =>
  /\.(?:ya?ml|json)$/i.test(file) && /^["']?subagent["']?\s*:/m.test(readText(file));
