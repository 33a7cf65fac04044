import { defaultResource, detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";
import type { Env } from "../../base/secrets.ts";
import { PRODUCT } from "../../base/version.ts";
import { warn } from "../../base/warn.ts";
import { type NameProvider, RunSpans } from "./spans.ts";

export async function startExporter(env: Env) {
  // The exporters read only the process's environment, and these may have come from `.env`.
  for (const [name, value] of Object.entries(env)) if (name.startsWith("OTEL_")) process.env[name] ??= value;
  const protocol = env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL ?? env.OTEL_EXPORTER_OTLP_PROTOCOL;
  if (protocol === "grpc") {
    warn(
      "traces are exported over HTTP, not gRPC. Point the OTLP endpoint at the collector's HTTP port, usually 4318.",
    );
  }
  const { OTLPTraceExporter } = await (protocol === "http/json"
    ? import("@opentelemetry/exporter-trace-otlp-http")
    : import("@opentelemetry/exporter-trace-otlp-proto"));
  const own = resourceFromAttributes({
    "service.name": PRODUCT.name,
    "service.version": PRODUCT.version,
    "process.pid": process.pid,
  });
  // Not registered globally: an application that uses the library keeps its own provider.
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(own)
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
  });
  const tracer = provider.getTracer(PRODUCT.name, PRODUCT.version);
  return {
    forRun: (nameProvider: NameProvider) => new RunSpans(tracer, nameProvider),
    flush: () => provider.forceFlush(),
  };
}
