import { randomUUID } from "node:crypto";
import type { ServerResponse } from "node:http";
import { textPart } from "../../base/dialog.ts";
import { objectOr } from "../../base/json.ts";
import type { AgentConfig } from "../../config/types.ts";
import { readObjectBody, type Routes, sendJson } from "../http/exchange.ts";

import type { Chains } from "./chains.ts";
import { asChat, asResponse, type Rendered } from "./replies.ts";
import { readCompletion } from "./requests.ts";

/** OpenAI's two APIs onto the config's models, with code mode for the tools that a request marks. */
export function proxyRoutes(config: AgentConfig, chains: Chains): Routes {
  return {
    async "GET /v1/models"({ response }) {
      sendJson(response, 200, {
        object: "list",
        data: config.models.map(({ ref, type }) => ({ id: ref, object: "model", created: 0, owned_by: type })),
      });
    },

    async "POST /v1/chat/completions"(exchange) {
      const body = await readObjectBody(exchange.request);
      const completion = readCompletion(config, body, body.messages);
      const taken = await chains.step(completion, exchange);
      send(
        exchange.response,
        body.stream,
        asChat(`chatcmpl-${randomUUID()}`, taken.model, taken, objectOr(body.stream_options).include_usage === true),
      );
    },

    async "POST /v1/responses"(exchange) {
      const { owner } = exchange.incoming;
      const body = await readObjectBody(exchange.request);
      const earlier =
        typeof body.previous_response_id === "string" ? chains.recall(owner, body.previous_response_id) : [];
      const completion = readCompletion(config, body, body.input, earlier);
      const taken = await chains.step(completion, exchange);
      const id = `resp_${randomUUID()}`;
      if (body.store !== false) {
        chains.remember(owner, id, [
          ...completion.messages,
          { role: "assistant", parts: [...(taken.text ? [textPart(taken.text)] : []), ...taken.calls] },
        ]);
      }
      send(exchange.response, body.stream, asResponse(id, taken.model, taken));
    },
  };
}

/** A stream begins when its step is complete, because a reply that fails halfway is retried, and cannot be unsaid. */
function send(response: ServerResponse, stream: unknown, { whole, events }: Rendered): void {
  if (stream !== true) return sendJson(response, 200, whole);
  const frames = events.map((event) =>
    typeof event === "string"
      ? `data: ${event}\n\n`
      : `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`,
  );
  response.writeHead(200, { "content-type": "text/event-stream", "cache-control": "no-cache" }).end(frames.join(""));
}
