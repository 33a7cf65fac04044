import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { installed } from "../../base/paths.ts";
import { starterModelIn } from "../../config/sections/model-choice.ts";
import { withDotEnv } from "../../config/variables.ts";
import { projectProblem } from "../../run/project.ts";
import { note } from "../print.ts";
import { usageError } from "../session.ts";

const agentFile = (
  model: string,
) => `# yaml-language-server: $schema=${pathToFileURL(installed("schemas", "agent.schema.json"))}
subagent:
  toolName: summarize
  toolDescription: Summarizes the text in the prompt, the files in inputs, or the project's files that it names.
  outputSchemaPath: ./answer.schema.json
models:
${model}
defaults:
  systemPromptPath: ./prompt.md
# Lets it read and search the caller's project. Remove this for an agent that needs no files.
workspace:
  access: read
`;

const SCRIPTED = `  # This model plays replies from a file. For a live one, replace "type" and "script" with, for example:
  #   type: anthropic
  #   id: claude-sonnet-5-5
  - ref: main
    type: scripted
    script: ./replies.yaml`;

const REPLIES = `replies:
  - answer:
      summary: This reply is scripted, and no model read your text.
      points: [Put a provider's key in .env and name its model in agent.yaml.]
`;

const PROMPT =
  "You summarize what you are given for a reader in a hurry. Keep names and figures exact, and add nothing of your own.\n";

const SCHEMA = {
  type: "object",
  properties: {
    summary: { type: "string", description: "One or two sentences." },
    points: { type: "array", items: { type: "string" }, description: "What the reader must not miss." },
  },
  required: ["summary", "points"],
  additionalProperties: false,
};

export function init(dir: string): void {
  const folder = resolve(dir);
  const starter = starterModelIn(withDotEnv(process.env, folder));
  const files = {
    "agent.yaml": agentFile(starter ? `  - ref: main\n    type: ${starter.type}\n    id: ${starter.id}` : SCRIPTED),
    "prompt.md": PROMPT,
    "answer.schema.json": `${JSON.stringify(SCHEMA, undefined, 2)}\n`,
    ...(!starter && { "replies.yaml": REPLIES }),
  };
  const taken = Object.keys(files).filter((name) => existsSync(join(folder, name)));
  if (taken.length > 0) {
    throw usageError(`${folder} already has ${taken.join(" and ")}, so nothing was written. Name another folder.`);
  }
  mkdirSync(folder, { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text, { flag: "wx" });

  note(`Wrote ${Object.keys(files).join(", ")} in ${folder}.`);
  note(
    starter
      ? `It uses ${starter.id}.`
      : "No provider's key is set, so its model is scripted. agent.yaml says how to change that.",
  );
  const config = folder === process.cwd() ? "" : ` --config "${join(relative(process.cwd(), folder), "agent.yaml")}"`;
  const workspace = projectProblem({ root: process.cwd() }) ? ` --workspace "${folder}"` : "";
  note(`Try it:\n  agent run${config}${workspace} "Summarize: the build broke on Monday and was mended on Tuesday."`);
}
