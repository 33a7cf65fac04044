import {
  type Attributes,
  type Context,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import type { Usage } from "../../base/usage.ts";
import type { JournalEvent } from "../events.ts";

/** Gives the `gen_ai.provider.name` for a model's `type`. */
export type NameProvider = (type: string) => string;

/** Turns one run's events into spans, in the GenAI and MCP conventions. Prompts and results are left out. */
export class RunSpans {
  readonly #tracer: Tracer;
  readonly #nameProvider: NameProvider;
  /** The open spans. A tool call's is keyed by its `seq`. */
  readonly #open = new Map<number | "server" | "run" | "model", Span>();

  constructor(tracer: Tracer, nameProvider: NameProvider) {
    this.#tracer = tracer;
    this.#nameProvider = nameProvider;
  }

  traceparentOf(seq: number): string | undefined {
    const context = this.#open.get(seq)?.spanContext();
    return context && `00-${context.traceId}-${context.spanId}-0${context.traceFlags & 1}`;
  }

  observe(event: JournalEvent): void {
    switch (event.type) {
      case "run_start": {
        const name = event.path.at(-1);
        let parent = remote(event.traceparent);
        if (event.served) {
          this.#start("server", `tools/call ${name}`, SpanKind.SERVER, parent, {
            "mcp.method.name": "tools/call",
            "gen_ai.operation.name": "execute_tool",
            "gen_ai.tool.name": name,
          });
          parent = this.#under("server");
        }
        return this.#start("run", `invoke_agent ${name}`, SpanKind.INTERNAL, parent, {
          "gen_ai.operation.name": "invoke_agent",
          "gen_ai.agent.name": name,
          "gen_ai.conversation.id": event.run,
          "agent_tree.label": event.label,
          "agent_tree.phase": event.phase,
        });
      }
      case "model_start":
        return this.#start("model", `chat ${event.id}`, SpanKind.CLIENT, this.#under("run"), {
          "gen_ai.operation.name": "chat",
          "gen_ai.provider.name": this.#nameProvider(event.provider),
          "gen_ai.request.model": event.id,
        });
      case "model_end":
        return this.#end("model", undefined, {
          ...usageAttributes(event.usage),
          "gen_ai.response.finish_reasons": [event.stop === "length" ? "length" : "stop"],
        });
      case "model_failed":
        return this.#end("model", event.kind, usageAttributes(event.usage));
      case "tool_start":
        return this.#start(
          event.seq,
          `execute_tool ${event.tool}`,
          event.server ? SpanKind.CLIENT : SpanKind.INTERNAL,
          this.#under(event.program ?? "run"),
          {
            "gen_ai.operation.name": "execute_tool",
            "gen_ai.tool.name": event.tool,
            "gen_ai.tool.call.id": event.callId,
            "mcp.method.name": event.server && "tools/call",
          },
        );
      case "tool_end":
        return this.#end(event.seq, event.result.isError ? "tool_error" : undefined);
      case "run_end":
        for (const key of [...this.#open.keys()].toReversed()) {
          this.#end(key, event.outcome.ok ? undefined : event.outcome.error.code);
        }
    }
  }

  #under(key: number | "server" | "run"): Context {
    const span = this.#open.get(key);
    return span ? trace.setSpan(ROOT_CONTEXT, span) : ROOT_CONTEXT;
  }

  #start(
    key: number | "server" | "run" | "model",
    name: string,
    kind: SpanKind,
    parent: Context,
    attributes: Attributes,
  ): void {
    this.#open.set(key, this.#tracer.startSpan(name, { kind, attributes }, parent));
  }

  #end(key: number | "server" | "run" | "model", error: string | undefined, attributes: Attributes = {}): void {
    const span = this.#open.get(key);
    this.#open.delete(key);
    if (error) span?.setAttribute("error.type", error).setStatus({ code: SpanStatusCode.ERROR });
    span?.setAttributes(attributes).end();
  }
}

function remote(traceparent = ""): Context {
  const [, traceId, spanId, flags = ""] = /^00-([\da-f]{32})-([\da-f]{16})-([\da-f]{2})$/.exec(traceparent) ?? [];
  return traceId && spanId
    ? trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: parseInt(flags, 16), isRemote: true })
    : ROOT_CONTEXT;
}

const usageAttributes = (usage: Usage): Attributes => ({
  "gen_ai.usage.input_tokens": usage.inputTokens,
  "gen_ai.usage.output_tokens": usage.outputTokens,
  "gen_ai.usage.cache_read.input_tokens": usage.cacheReadTokens,
  "gen_ai.usage.cache_creation.input_tokens": usage.cacheWriteTokens,
});
