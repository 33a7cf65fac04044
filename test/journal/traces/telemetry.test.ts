import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { agentFile, configFile, ownProcess } from "../../support/files.mjs";
import { cli, model } from "../../support/harness.ts";

test("with OTEL variables, a tree of processes is one trace", async () => {
  const spans = [];
  const collector = createServer(async (request, response) => {
    for (const { resource, scopeSpans } of (await json(request)).resourceSpans) {
      spans.push(...scopeSpans.flatMap((scope) => scope.spans).map((span) => ({ ...span, resource })));
    }
    response.end("{}");
  });
  await once(collector.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void collector.close());
  const llm = await model(({ agent, turn }) =>
    agent === "child" || turn ? "end" : { code: 'await tools.kids.child({ prompt: "x" });' },
  );
  const config = configFile(
    agentFile("parent", llm.entry(), { code: {}, mcpServers: { kids: ownProcess("child.yaml") } }),
    { "child.yaml": agentFile("child", llm.entry("anthropic")) },
  );
  await cli(["run", "--config", config, "Go."], {
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
    },
  });

  const ancestry = (span) =>
    span ? [...ancestry(spans.find(({ spanId }) => spanId === span.parentSpanId)), span.name] : [];
  const leaf = spans.find(({ name }) => name === "chat anthropic-model");
  expect(ancestry(leaf)).toEqual([
    "invoke_agent parent",
    "execute_tool execute_code",
    "execute_tool child",
    "tools/call child",
    "invoke_agent child",
    "chat anthropic-model",
  ]);
  expect(leaf.attributes).toContainEqual({ key: "gen_ai.usage.input_tokens", value: { intValue: 100 } });
  expect(new Set(spans.map(({ traceId }) => traceId))).toHaveLength(1);
  expect(new Set(spans.map(({ resource }) => JSON.stringify(resource)))).toHaveLength(2);
});
