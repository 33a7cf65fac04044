import { messageOf } from "../../base/errors.ts";
import type { JsonObject } from "../../base/json.ts";
import { declareTools } from "../../code/declarations.ts";
import { search } from "../../code/search.ts";
import { readExecuteArguments } from "../../code/tool.ts";
import { reportOf } from "../../runners/program-runner.ts";
import type { Gateway } from "../gateway.ts";
import type { Incoming } from "../service.ts";
import { badRequest, readObjectBody, type Routes, sendJson } from "./exchange.ts";

const OUTPUT_CHARS = 1024 * 1024;

/** Runs the program in a request's body, for REST and for the WebSocket. */
export async function executeFor(gateway: Gateway, body: JsonObject, incoming: Incoming) {
  let program: ReturnType<typeof readExecuteArguments>;
  try {
    program = readExecuteArguments(body);
  } catch (error) {
    throw badRequest(messageOf(error));
  }
  return reportOf(await gateway.execute({ ...program, payload: body.payload, outputChars: OUTPUT_CHARS }, incoming));
}

export const restRoutes = (gateway: Gateway): Routes => ({
  async "GET /tree"({ response, incoming }) {
    const { tools, problems } = await gateway.catalog(incoming);
    sendJson(response, 200, {
      tools: tools.map(({ server, name, description }) => ({ server, name, description })),
      unavailable: problems,
    });
  },

  async "GET /signatures"({ response, incoming, url }) {
    const { tools } = await gateway.catalog(incoming);
    const query = url.searchParams.get("query");
    response
      .writeHead(200, { "content-type": "text/plain; charset=utf-8", "x-content-type-options": "nosniff" })
      .end(query ? search(tools, query) : declareTools(tools));
  },

  async "POST /exec"({ request, response, incoming, takeSlot, audit }) {
    takeSlot();
    const report = await executeFor(gateway, await readObjectBody(request), incoming);
    Object.assign(audit, { run: report.id, error: report.ok ? undefined : "tool_error" });
    sendJson(response, 200, report);
  },
});
