import * as z from "zod/v4";
import { MODEL_ERROR_KINDS, PROVIDERS } from "../providers.ts";
import {
  count,
  duration,
  ignored,
  jsonSchema,
  name,
  names,
  opt,
  price,
  scalar,
  section,
  toolName,
  variables,
} from "./fields.ts";
import { server } from "./server.ts";

// The one description of agent.yaml. The loader parses with it, and schemas/agent.schema.json is generated from it.

const subagent = section({
  toolName: opt(toolName, "The name of the MCP tool."),
  toolDescription: opt(name, "What callers are told that the tool does."),
  name: opt(toolName, "Read as toolName."),
  description: opt(name, "Read as toolDescription."),
  outputSchemaPath: opt(name, "A JSON Schema file for the answer. Without a schema the answer is text."),
  outputSchema: opt(jsonSchema, "The answer's JSON Schema, inline."),
  inputSchemaPath: opt(name, "A JSON Schema file for the `data` argument."),
  inputSchema: opt(jsonSchema, "The `data` argument's JSON Schema, inline."),
  inputRoots: opt(names, "The only folders whose files `inputs` may name."),
  conversations: opt(z.boolean(), "Adds the arguments `conversation` and `continueRun`, which go on with a dialog."),
  canGiveUp: opt(z.boolean(), "With an output schema, lets the model fail with a reason. Default: true."),
});

export const generation = section({
  temperature: z.number().min(0).max(2).optional(),
  topP: z.number().min(0).max(1).optional(),
  topK: z.int().min(0).optional(),
  frequencyPenalty: z.number().min(-2).max(2).optional(),
  presencePenalty: z.number().min(-2).max(2).optional(),
  maxGenerationTokens: opt(count, "The most tokens in one reply."),
  stopSequences: names.optional(),
  toolChoice: opt(name, "auto, required, none or a tool's name. It applies to a run's first request."),
  thinkingBudget: opt(
    z.union([
      z.int().min(0),
      z
        .string()
        .regex(
          /^(?:none|minimal|low|medium|high|xhigh|max|\d+)$/,
          "must be none, minimal, low, medium, high, xhigh, max or a number of tokens",
        ),
    ]),
    "none, minimal, low, medium, high, xhigh, max or a number of tokens.",
  ),
  n: ignored,
});

const grants = section({
  read: opt(names, "Files and folders that a program may read."),
  write: opt(names, "Files and folders that a program may write."),
  net: opt(names, "Hosts, as host or host:port, that a program may reach."),
  run: opt(names, "Commands that a program may start. They run outside the sandbox."),
  env: opt(names, "Variables that a program may read."),
});

const codeMode = section({
  enabled: opt(z.boolean(), "Gives the model execute_code in place of the servers' tools."),
  agents: opt(z.boolean(), "Lets programs make up subagents, with agent(), parallel() and pipeline()."),
  excludedTools: opt(names, "Tools, as `tool` or `server.tool`, that stay ordinary tools."),
  maxTimeout: opt(z.int().min(1).max(86_400), "The most seconds that a program may ask for. Default: 300."),
  maxMemoryMb: opt(z.int().min(128), "A program's memory cap. Default: 512."),
  permissions: opt(
    z.union([z.literal("all"), grants], 'must be "all" or a mapping of read, write, net, run and env'),
    "What a program may touch beyond its scratch folder.",
  ),
  packages: opt(names, "npm packages that a program may import, installed in or above this file's folder."),
  discovery: opt(
    z.union([z.boolean(), z.literal("auto")], "must be true, false or auto"),
    "Whether tools are found with search_tools and not declared inline. Default: auto, by the catalog's size.",
  ),
  persistState: opt(z.boolean(), "Keeps `state` and the working folder between the programs of one run or client."),
  resultFormat: opt(z.enum(["json", "toon"]), "How a program's values are printed. Default: json."),
  localModulePaths: ignored,
  largeOutputCharLimit: ignored,
});

const prompt = {
  systemPromptPath: opt(name, "The system prompt's file: plain text, or a template if it ends in .liquid."),
  systemPrompt: opt(z.string(), "The system prompt, inline."),
};

const model = section({
  ref: name.describe("The name that the rest of the file and --model use."),
  type: z
    .enum(Object.keys(PROVIDERS) as (keyof typeof PROVIDERS)[])
    .describe("The provider, which decides the API that is used."),
  id: opt(name, "The provider's id for the model."),
  script: opt(name, "For type scripted: the file of replies."),
  display_name: name.optional(),
  api_key_env: opt(z.string(), "The variable that holds the key. Default: the provider's usual one."),
  base_url: opt(z.string(), "As the provider's SDK takes it. In a cloud, it may name the region and the project."),
  headers: opt(variables, "Sent with every request."),
  toolCalling: opt(z.enum(["native", "text"]), "With text, tools are described in the prompt and called as tags."),
  context_window: opt(count, "In tokens."),
  max_output: opt(count, "The most tokens that the model can write in one reply."),
  input_cost_per_million: price.optional(),
  output_cost_per_million: price.optional(),
  cache_read_cost_per_million: price.optional(),
  cache_write_cost_per_million: price.optional(),
  ...prompt,
  generationDefaults: opt(generation, "Merged by field over defaults.generationParams."),
  codeMode: opt(codeMode, "Replaces defaults.codeMode whole."),
  auth_method: ignored,
  patchRequest: ignored,
  compaction: ignored,
});

const defaults = section({
  model: opt(name, "A model's ref. Default: the first."),
  ...prompt,
  timeout: opt(duration, "For one model request. Default: 5m."),
  stallTimeout: opt(duration, "How long a reply may go silent once it has begun. Default: 3m."),
  retries: opt(z.int().min(0), "Retries of a failed request. Default: 6, or 2 when a fallback is left."),
  fallback: opt(names, "Refs of the models to move to, in order, when one fails."),
  fallbackOn: opt(
    z.array(z.enum(MODEL_ERROR_KINDS)),
    "The errors that move a run on. Default: authentication, rate_limit and api_error.",
  ),
  generationParams: generation.optional(),
  codeMode: codeMode.optional(),
  compaction: ignored,
  conversationStoragePath: ignored,
  noStream: ignored,
});

const limits = section({
  fanOut: opt(count, "Tool calls of one run in flight at once. Default: 8."),
  maxTurns: opt(count, "Model replies in one run. Default: 50."),
  maxDepth: opt(z.int().min(0), "Levels of subagents below this agent. Default: 5."),
  maxRuns: opt(count, "Runs in the whole tree, this one included. Default: 1000."),
  timeout: opt(duration, "For the whole tree. Default: 30m."),
  maxTokens: opt(count, "Input and output tokens for the whole tree."),
  maxCostUsd: opt(z.number().positive(), "Dollars for the whole tree."),
  maxConcurrentRequests: opt(count, "Model requests open at once in the whole tree."),
});

const journal = section({
  enabled: opt(z.boolean(), "Whether runs are recorded. Default: true."),
  retention: opt(duration, "How long a tree's record is kept. Default: 30d."),
});

const workspace = section({
  root: opt(z.string(), "The folder that the agent works in. Default, or if empty: the caller's project."),
  access: opt(z.enum(["read", "write"]), "With write, the agent can change files there. Default: read."),
  shell: opt(z.boolean(), "Adds the tool bash."),
  web: opt(
    z.union([z.boolean(), names], "must be true, false or a list of hosts"),
    "Adds the tool fetch, and lets the shell reach the same hosts. With true, any public host.",
  ),
  isolation: opt(z.enum(["worktree"]), "Each run works on its own copy, and its changes come back as a patch."),
});

const pool = section({
  maxOpen: opt(count, "Servers open at once. Default: 20."),
  idleTimeout: opt(duration, "How long an unused server stays open. Default: 5m."),
});

const oidc = section({
  issuer: name.describe("The issuer's URL. Its keys are found through discovery."),
  audience: opt(name, "What a token must be issued for. Default: our own /mcp address."),
  scopes: opt(names, "A token must have all of these."),
  groups: opt(names, "A token must have one of these."),
  groupsClaim: opt(name, "The claim that lists groups, with dots for a nested one. Default: groups."),
});

const http = section({
  publicUrl: opt(name, "The address by which clients know this server."),
  allowedHosts: opt(names, "Other names that the Host header may give."),
  allowedOrigins: opt(names, "Web origins that may call."),
  maxConcurrent: opt(count, "Calls in progress, past which the answer is 429. Default: 64."),
  drainTimeout: opt(duration, "How long a server or a worker lets its calls finish on SIGTERM. Default: 30s."),
  chainTimeout: opt(duration, "How long the proxy holds a paused run or a stored response. Default: 10m."),
  oidc: oidc.optional(),
});

export const agentFile = section({
  $schema: z.string().optional(),
  version: opt(
    scalar.regex(/^1(?:\.0)?$/, 'must be "1.0", the version that this release reads'),
    "The file format's version.",
  ),
  extends: opt(name, "A file that is read first. Mappings merge by key and models by ref. Other lists are replaced."),
  subagent: opt(subagent, "How the agent is served as a tool."),
  models: z.array(model).optional(),
  defaults: defaults.optional(),
  workspace: opt(workspace, "Gives the agent built-in tools for the user's project."),
  approve: opt(
    z.union([z.literal("writes"), names], 'must be "writes" or a list of tools'),
    "Tools, as `server.tool` or `server`, that a person must approve. With writes, all but the read-only ones.",
  ),
  skills: opt(names, "Skills' folders, or folders of them. The model loads one when it needs it."),
  limits: limits.optional(),
  journal: journal.optional(),
  pool: pool.optional(),
  http: http.optional(),
  mcpServers: z.record(name, server).optional(),
}).meta({ title: "agent-tree agent" });

/** For a key in the wrong section, a sentence that says where it belongs. */
export function sectionHint(key: string): string | undefined {
  if (/^(?:region|location|project|profile|endpoint|deployment|api_?version)$/i.test(key)) {
    return "A model in a cloud takes this from its id, its base_url or the cloud's own variables. See docs/clouds.md.";
  }
  const homes = {
    "defaults.generationParams": generation,
    defaults,
    limits,
    "defaults.codeMode": codeMode,
    subagent,
    workspace,
  };
  const home = Object.entries(homes).find(([, { shape }]) => Object.hasOwn(shape, key))?.[0];
  return home && `It belongs under ${home}.`;
}

export const IGNORED_KEYS = new Set([
  "auth_method",
  "patchRequest",
  "compaction",
  "conversationStoragePath",
  "noStream",
  "localModulePaths",
  "largeOutputCharLimit",
  "toolFilter",
  "n",
]);

export type AgentFile = z.infer<typeof agentFile>;
export type ModelEntry = z.infer<typeof model>;
export type CodeModeEntry = z.infer<typeof codeMode>;
export type Generation = Omit<z.infer<typeof generation>, "n">;
