import type { CallToolResult, ServerContext } from "@modelcontextprotocol/server";
import { declaresTasksExtension, type TaskStore, TasksExtension } from "@modelcontextprotocol/server/ext/tasks";
import { startedAt } from "../journal/ids.ts";
import type { Incoming, Service } from "./service.ts";

/** The MCP tasks extension. A task is a run under its own id, so it needs no store of its own. */
export function serveTasks({ find, finish }: NonNullable<Service["tasks"]>, owner: string | undefined) {
  const describe = (taskId: string) => ({
    taskId,
    createdAt: startedAt(taskId),
    lastUpdatedAt: new Date().toISOString(),
    ttlMs: null,
    pollIntervalMs: 500,
  });
  const store: TaskStore = {
    create: async ({ context }) => ({ ...describe(String(context?.id)), status: "working" }),
    async get(id) {
      const state = await (await find(id, owner))?.peek();
      if (state === undefined) return undefined;
      if (typeof state === "string") return { ...describe(id), status: "working", statusMessage: state };
      if (!state.ok && state.error.code === "cancelled") {
        return { ...describe(id), status: "cancelled", statusMessage: state.error.message };
      }
      return { ...describe(id), status: "completed", result: finish(state) as CallToolResult };
    },
    // A run never asks for input, so there is none to take.
    update: async (id) => (await find(id, owner)) !== undefined,
    async cancel(id) {
      const run = await find(id, owner);
      await run?.cancel();
      return run !== undefined;
    },
  };
  const extension = new TasksExtension(store);
  const offer = (context: ServerContext): Incoming["asTask"] =>
    declaresTasksExtension(context)
      ? async (id) => ({ ...(await extension.create(context, { context: { id } })), content: [] })
      : undefined;
  return { extension, offer };
}
