import { randomUUID } from "node:crypto";
import { textPart } from "../../base/dialog.ts";
import { type JsonObject, objectOr } from "../../base/json.ts";
import { PRODUCT } from "../../base/version.ts";
import type { AgentConfig } from "../../config/types.ts";
import { type Exchange, HttpError, readObjectBody, type Routes, sendJson } from "../http/exchange.ts";
import type { AgentModels } from "./agent-model.ts";
import type { Step } from "./proxy-run.ts";
import type { ProxyState } from "./proxy-state.ts";
import { chatFormat, type ReplyFormat, responsesFormat, type StreamEvent } from "./replies.ts";
import { type Dialog, readDialog, readProxyRequest } from "./requests.ts";

/**
 * Serves the config's models through OpenAI's two APIs, with code mode for the tools that a request marks. Each of
 * `agents` is a model too.
 */
export function proxyRoutes(config: AgentConfig, state: ProxyState, agents?: AgentModels): Routes {
  const agentNames = () => agents?.names() ?? [];

  async function answer(
    body: JsonObject,
    dialog: Dialog,
    exchange: Exchange,
    formatFor: (model: string) => ReplyFormat,
  ): Promise<Step | undefined> {
    async function send(model: string, take: (onText?: (delta: string) => void) => Promise<Step>) {
      const format = formatFor(model);
      if (body.stream === true) return stream(exchange, format, take);
      const step = await take();
      sendJson(exchange.response, 200, format.whole(step));
      return step;
    }
    const agent = agents?.agentFor(body);
    if (agents && agent) return send(agent.config.name, () => agents.answer(agent, dialog, exchange));
    const request = readProxyRequest(config, body, dialog, agentNames);
    return send(request.model.ref, (onText) => state.step(request, exchange, onText));
  }

  return {
    async "GET /v1/models"({ response }) {
      const names = agentNames();
      const models = [
        ...names.map((ref) => ({ ref, type: PRODUCT.name })),
        ...config.models.filter(({ ref }) => !names.includes(ref)),
      ];
      sendJson(response, 200, {
        object: "list",
        data: models.map(({ ref, type }) => ({ id: ref, object: "model", created: 0, owned_by: type })),
      });
    },

    async "POST /v1/chat/completions"(exchange) {
      const body = await readObjectBody(exchange.request);
      await answer(body, readDialog(body, body.messages), exchange, (model) =>
        chatFormat(`chatcmpl-${randomUUID()}`, model, objectOr(body.stream_options).include_usage === true),
      );
    },

    async "POST /v1/responses"(exchange) {
      const { owner } = exchange.incoming;
      const body = await readObjectBody(exchange.request);
      const earlier =
        typeof body.previous_response_id === "string" ? state.recall(owner, body.previous_response_id) : [];
      const dialog = readDialog(body, body.input, earlier);
      const id = `resp_${randomUUID()}`;
      const step = await answer(body, dialog, exchange, (model) => responsesFormat(id, model));
      if (!step || body.store === false) return;
      state.remember(owner, id, [
        ...dialog.messages,
        { role: "assistant", parts: [...(step.text ? [textPart(step.text)] : []), ...step.calls] },
      ]);
    },
  };
}

/** Streams one step. The headers are sent with the first text, so an error before that still gets its HTTP status. */
async function stream(
  { response, audit }: Exchange,
  format: ReplyFormat,
  take: (onText: (delta: string) => void) => Promise<Step>,
): Promise<Step | undefined> {
  let said = 0;
  const frame = (event: StreamEvent) =>
    typeof event === "string"
      ? `data: ${event}\n\n`
      : `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`;
  function send(events: () => StreamEvent[]): void {
    const opening = response.headersSent ? [] : format.begin();
    if (!response.headersSent) {
      response.writeHead(200, { "content-type": "text/event-stream", "cache-control": "no-cache" });
    }
    response.write([...opening, ...events()].map(frame).join(""));
  }
  function say(delta: string): void {
    if (delta) send(() => format.text(delta, said === 0));
    said += delta.length;
  }
  try {
    const step = await take(say);
    say(step.text.slice(said));
    send(() => format.end(step));
    return step;
  } catch (error) {
    if (!response.headersSent || !(error instanceof HttpError)) throw error;
    audit.error = error.code;
    send(() => format.error(error.code, error.message));
    return undefined;
  } finally {
    if (response.headersSent) response.end();
  }
}
