import { randomUUID } from "node:crypto";
import { type Deferred, deferred, orAbort } from "../../base/abort.ts";
import { type JsonObject, objectOr } from "../../base/json.ts";
import { takesForms } from "../elicitation.ts";
import type { Peer } from "../mcp-server.ts";

// Before protocol 2026-07-28, a client says only in `initialize` that it takes forms, and answers one in a request of
// its own. We keep no sessions, so the first fact travels in the session's id, and the answer is matched here.

const FORMS = ".forms";

export const newSessionId = (params: unknown): string =>
  randomUUID() + (takesForms(objectOr(params).capabilities) ? FORMS : "");

/** The requests that we have sent to clients, and that wait for a response. */
export class ClientRequests {
  readonly #waiting = new Map<string, Deferred<JsonObject>>();

  /** Undefined unless this session's client takes forms. */
  senderFor(owner: string, sessionId: unknown): Peer["send"] {
    if (!String(sessionId).endsWith(FORMS)) return undefined;
    return async (write, request, signal) => {
      const [id, response] = [randomUUID(), deferred<JsonObject>()];
      this.#waiting.set(`${id} ${owner}`, response);
      try {
        await write({ jsonrpc: "2.0", id, ...request });
        return (await orAbort(response.promise, signal)).result;
      } catch (error) {
        await write({ jsonrpc: "2.0", method: "notifications/cancelled", params: { requestId: id } });
        throw error;
      } finally {
        this.#waiting.delete(`${id} ${owner}`);
      }
    };
  }

  deliver(owner: string, response: JsonObject): void {
    this.#waiting.get(`${String(response.id)} ${owner}`)?.resolve(response);
  }
}
