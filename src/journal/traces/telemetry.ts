import { within } from "../../base/abort.ts";
import { messageOf } from "../../base/errors.ts";
import type { Env } from "../../base/secrets.ts";
import { warn } from "../../base/warn.ts";
import type { startExporter } from "./exporter.ts";
import type { NameProvider, RunSpans } from "./spans.ts";

let exporter: Promise<Awaited<ReturnType<typeof startExporter>> | void> | undefined;

const isOn = (env: Env) =>
  env.OTEL_SDK_DISABLED?.toLowerCase() !== "true" &&
  (env.OTEL_TRACES_EXPORTER
    ? env.OTEL_TRACES_EXPORTER.includes("otlp")
    : Boolean(env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT));

/** OpenTelemetry's SDK is loaded only if the standard variables ask for traces. */
export async function spansFor(env: Env, nameProvider: NameProvider): Promise<RunSpans | undefined> {
  if (!isOn(env)) return undefined;
  exporter ??= import("./exporter.ts")
    .then((loaded) => loaded.startExporter(env))
    .catch((error: unknown) => warn(`traces cannot be exported: ${messageOf(error)}`));
  return (await exporter)?.forRun(nameProvider);
}

export async function flushSpans(): Promise<void> {
  const flushing = (await exporter)?.flush();
  const trouble =
    flushing &&
    ((await within(
      1000,
      flushing.then(() => "", messageOf),
    )) ??
      "the collector does not answer");
  if (trouble) warn(`traces could not be exported: ${trouble}`);
}
