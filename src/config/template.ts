import { existsSync } from "node:fs";
import { dirname, sep } from "node:path";
import { Liquid } from "liquidjs";
import { CAPS } from "../base/caps.ts";
import { readText } from "../base/decode.ts";
import { AgentError, messageOf } from "../base/errors.ts";
import { resolvePath } from "../base/paths.ts";
import type { AgentConfig, ModelConfig } from "./types.ts";

/** Only a `.liquid` file is a template, so any other is included as the text that it is. */
function readIncluded(file: string): string {
  const text = readText(file);
  return file.endsWith(".liquid") ? text : text.replace(/\{(?=[{%])/g, '{{ "{" }}');
}

/** Renders a `.liquid` prompt. */
export function renderTemplate(file: string, text: string, config: AgentConfig, model: ModelConfig): string {
  const folder = dirname(file);
  const liquid = new Liquid({
    root: folder,
    strictVariables: true,
    strictFilters: true,
    lenientIf: true,
    renderLimit: 5000,
    memoryLimit: 16 * CAPS.fileBytes,
    fs: {
      sep,
      dirname,
      resolve: resolvePath,
      existsSync,
      exists: async (path) => existsSync(path),
      readFileSync: readIncluded,
      readFile: async (path) => readIncluded(path),
    },
  });
  const now = new Date();
  const globals = {
    agent: config.name,
    model: { ref: model.ref, id: model.id, type: model.type, display_name: model.displayName ?? model.id },
    codeMode: model.codeMode.enabled,
    // The day and not the time, so that the prompt stays cacheable.
    date: new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10),
    cwd: process.cwd(),
  };
  try {
    return String(liquid.renderSync(liquid.parse(text, file), {}, { globals }));
  } catch (error) {
    throw new AgentError(
      "invalid_config",
      `${file}: ${messageOf(error)}. A template has ${Object.keys(globals).join(", ")}.`,
      { cause: error },
    );
  }
}
