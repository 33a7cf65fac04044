import * as z from "zod/v4";
import { duration, ignored, jsonSchema, name, names, opt, scalar, section, toolName, variables } from "./fields.ts";

const oauth = section({
  grant: opt(
    z.enum(["authorization_code", "client_credentials"]),
    "Default: authorization_code, with `agent mcp login`.",
  ),
  clientId: opt(scalar, "Leave it out if the server lets clients register themselves."),
  clientSecret: scalar.optional(),
  scope: opt(name, "Scopes, separated by spaces. Default: what the server asks for."),
  issuer: opt(name, "For client_credentials: the only issuer that is sent the secret."),
  callbackPort: opt(z.int().min(1).max(65_535), "For a client registered with http://127.0.0.1:PORT/callback."),
  clientMetadataUrl: opt(name, "A client metadata document, used as the client's id where the issuer takes one."),
});

export const OAUTH_KEYS = Object.keys(oauth.shape);

const sandbox = section({
  write: opt(names, "Files and folders that the server may write."),
  net: opt(names, "Hosts that the server may reach."),
});

export const server = section({
  type: z.enum(["stdio", "http", "sse"]).optional(),
  command: opt(name, "Starts a stdio server. `agent` with `mcp` arguments is this installation."),
  args: z.array(scalar).optional(),
  env: variables.optional(),
  cwd: name.optional(),
  url: opt(name, "A remote server."),
  headers: variables.optional(),
  oauth: oauth.optional(),
  queue: opt(name, "The Redis URL of a subagent that runs on workers."),
  name: opt(toolName, "With queue: that subagent's toolName."),
  agent: opt(name, "Another agent's file, or a folder of them, run in this process."),
  extends: opt(name, "With agent: a file that gives those agents their models, limits and servers."),
  timeout: opt(duration, "For starting, and for one ordinary tool call. Default: 60s."),
  perRun: opt(z.boolean(), "Gives each run a process or session of its own, for a server that keeps state."),
  optional: opt(z.boolean(), "If it is unavailable, the model is told and the run goes on."),
  sandbox: opt(sandbox, "Confines a stdio server with the operating system's sandbox."),
  enabledTools: opt(names, "Only these tools are used."),
  disabledTools: opt(names, "These tools are not used."),
  outputSchemas: opt(
    z.record(name, z.union([name, jsonSchema], "must be a JSON Schema or its file")),
    "By tool: the schema of the JSON that it returns, inline or as a file.",
  ),
  toolFilter: ignored,
});

export const SERVER_KEYS = Object.keys(server.shape);

export type ServerEntry = z.infer<typeof server>;
export type OAuth = z.infer<typeof oauth>;
