import { setTimeout as sleep } from "node:timers/promises";
import { aborted } from "../../src/base/abort.ts";
import { newRunId } from "../../src/journal/ids.ts";
import { PNG } from "../support/files.mjs";

// Some scenarios call tools by fixed names with no prompt, which no agent can be. This service has those tools,
// and is put behind our own HTTP server, MCP layer and task store.

const text = (words, more) => ({ content: [{ type: "text", text: words }], ...more });
const image = { type: "image", data: PNG.toString("base64"), mimeType: "image/png" };
const resource = { type: "resource", resource: { uri: "test://resource", mimeType: "text/plain", text: "Embedded." } };
const jobs = new Map();

function slowly(seconds, result, { asTask }) {
  if (!asTask) return sleep(seconds * 1000, result);
  const [id, controller] = [newRunId(), new AbortController()];
  let state = "working";
  const cancelled = aborted(controller.signal).then(() => ({
    ok: false,
    error: { code: "cancelled", message: "cancelled" },
  }));
  void Promise.race([sleep(seconds * 1000, { ok: true, output: result }, { ref: false }), cancelled]).then(
    (outcome) => (state = outcome),
  );
  jobs.set(id, { peek: async () => state, questions: async () => [], cancel: async () => controller.abort() });
  return asTask(id);
}

const TOOLS = {
  test_simple_text: () => text("This is a simple text response for testing."),
  test_image_content: () => ({ content: [image] }),
  test_audio_content: () => ({ content: [{ type: "audio", data: "UklGRg==", mimeType: "audio/wav" }] }),
  test_embedded_resource: () => ({ content: [resource] }),
  test_multiple_content_types: () => ({ content: [...text("Several.").content, image, resource] }),
  test_error_handling: () => text("It failed.", { isError: true }),
  async test_tool_with_progress(_args, { progress }) {
    for (const step of ["one", "two", "three"]) await sleep(30, progress?.(step));
    return text("Done.");
  },
  greet: ({ name }) => text(`Hello, ${name}!`),
  slow_compute: ({ seconds = 0 }, incoming) => slowly(seconds, text("Computed."), incoming),
  failing_job: (_args, incoming) => slowly(0.5, text("It failed.", { isError: true }), incoming),
};

export const fixtureService = {
  list: async () => Object.keys(TOOLS).map((name) => ({ name, description: name, inputSchema: { type: "object" } })),
  call: async (name, args, incoming) => TOOLS[name](args, incoming),
  startsWork: () => true,
  tasks: { find: async (id) => jobs.get(id), finish: (_run, { output }) => output },
  close: async () => {},
};
