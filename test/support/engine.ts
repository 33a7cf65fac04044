import { textResult } from "../../src/base/result.ts";
import { Engine } from "../../src/code/engine.ts";

const NO_PERMISSIONS = { read: [], write: [], net: [], run: [], env: [] };

/** An engine with a real compiler and real sandboxes. Its one tool, `echo`, gives back its arguments as text. */
export function engineWith({ permissions, ...codeMode } = {}, setting = {}) {
  const engine = new Engine({
    codeMode: {
      permissions: permissions === "all" ? "all" : { ...NO_PERMISSIONS, ...permissions },
      packages: [],
      maxMemoryMb: 512,
      maxTimeout: 60,
      ...codeMode,
    },
    env: {},
    ...setting,
  });
  const tools = [{ name: "echo", description: "", inputSchema: { type: "object" } }];
  const call = async (_tool, args) => textResult(JSON.stringify(args));
  return (code, request) => engine.run({ code, tools, call, signal: new AbortController().signal, ...request });
}
