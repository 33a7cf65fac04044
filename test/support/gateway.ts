import { host, textOf } from "./harness.ts";

/** The built gateway on stdio, with its two tools as functions that return text. */
export async function gateway(config, options) {
  const { client, call, pid } = await host(config, { command: "gateway", ...options });
  return {
    client,
    pid,
    search: async (query) => textOf(await call("search_tools", { query })),
    run: async (code) => textOf(await call("execute_code", { code })),
  };
}
