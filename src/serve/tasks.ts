import type { CallToolResult, InputRequests, ServerContext } from "@modelcontextprotocol/server";
import { declaresTasksExtension, type TaskStore, TasksExtension } from "@modelcontextprotocol/server/ext/tasks";
import { startedAt } from "../journal/ids.ts";
import { fromElicitation, toElicitation } from "./elicitation.ts";
import type { LinkedFiles } from "./resources.ts";
import type { Incoming, Service } from "./service.ts";

/** The MCP tasks extension. A task is a run under its own id, so it needs no store of its own. */
export function serveTasks(
  { find, finish, answer }: NonNullable<Service["tasks"]>,
  files: LinkedFiles,
  owner: string | undefined,
) {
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
      const run = await find(id, owner);
      const state = await run?.peek();
      if (!run || state === undefined) return undefined;
      if (typeof state === "string") {
        const requests = (await run.questions()).map((question) => [question.id, toElicitation(question)]);
        if (requests.length === 0) return { ...describe(id), status: "working", statusMessage: state };
        return {
          ...describe(id),
          status: "input_required",
          inputRequests: Object.fromEntries(requests) as InputRequests,
        };
      }
      if (!state.ok && state.error.code === "cancelled") {
        return { ...describe(id), status: "cancelled", statusMessage: state.error.message };
      }
      const result = finish(run, state, owner);
      files.note(result, owner);
      return { ...describe(id), status: "completed", result: result as CallToolResult };
    },
    async update(id, responses) {
      if (!(await find(id, owner))) return false;
      for (const [key, response] of Object.entries(responses)) {
        answer(id, owner, { ...fromElicitation(response), id: key });
      }
      return true;
    },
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
