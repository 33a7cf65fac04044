import { renameSync, writeFileSync } from "node:fs";
import { agentFile, COUNT, folder } from "./files.mjs";
import { model } from "./harness.ts";

/** Saves a file as editors do, so that no reader sees half of it. */
export function save(file, content) {
  writeFileSync(`${file}.tmp`, typeof content === "string" ? content : JSON.stringify(content));
  renameSync(`${file}.tmp`, file);
}

export const markdownAgent = (name, prompt = `You are ${name}.`, tools = "Read") =>
  `---\nname: ${name}\ndescription: The ${name} agent.\ntools: ${tools}\n---\n${prompt}\n`;

/** A folder with the typed agent `counter` and the Markdown agent `writer`, and the flags that give them a model. */
export async function servedFolder(script, { files, base } = {}) {
  const llm = await model(script);
  const at = folder({
    "base.yaml": { models: [llm.entry()], ...base },
    "agents/counter.yaml": agentFile("counter", llm.entry(), { output: COUNT }),
    "agents/deep/writer.md": markdownAgent("writer"),
    "agents/README.md": "# Our agents\n",
    ...files,
  });
  return { llm, at, config: at("agents"), args: ["--extends", at("base.yaml")] };
}
