// How to run each pinned host for one turn, with no person and no account.
import { stringify as toToml } from "smol-toml";
import { project } from "../support/files.mjs";

const pinned = (path) => project("test/hosts/node_modules", path);
const PLATFORM = `${process.platform}-${process.arch}`;
const KEY = "dummy-key";
const PROMPT = "Use the tool.";

/**
 * `files` are the host's settings in its home folder, before our entry is added. `command` runs one turn, in which the
 * host may call the tools unasked. `converse`, for a host that can show forms, runs that turn over the host's JSON Lines
 * protocol: it is given `send`, and returns the handler of each message, which returns true when the turn is over.
 */
export const DRIVERS = {
  "claude-code": {
    env: (url) => ({ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: KEY, CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1" }),
    files: () => ({}),
    command: (calls) => [
      pinned(`@anthropic-ai/claude-code-${PLATFORM}/claude`),
      "--print",
      "--verbose",
      "--input-format=stream-json",
      "--output-format=stream-json",
      `--allowedTools=${calls.map(({ server, tool }) => `mcp__${server}__${tool}`)}`,
    ],
    converse(send, answerForm) {
      send({ type: "user", message: { role: "user", content: PROMPT } });
      return ({ type, request, request_id }) => {
        if (type === "control_request" && request.subtype === "elicitation") {
          const response = answerForm({ message: request.message, schema: request.requested_schema });
          send({ type: "control_response", response: { subtype: "success", request_id, response } });
        }
        return type === "result";
      };
    },
  },
  codex: {
    env: () => ({ LOOPBACK_KEY: KEY }),
    files: (url, folder) => ({
      ".codex/config.toml": toToml({
        model: "gpt-6.3-astra",
        model_provider: "loopback",
        model_providers: {
          loopback: { name: "loopback", base_url: `${url}/v1`, wire_api: "responses", env_key: "LOOPBACK_KEY" },
        },
        // Codex reads a project's own settings only if the project is trusted.
        projects: { [folder]: { trust_level: "trusted" } },
      }),
    }),
    command: () => [process.execPath, pinned("@openai/codex/bin/codex.js"), "app-server"],
    converse(send, answerForm, { server }) {
      // The first turn waits only for a server that is required.
      const config = {
        [`mcp_servers.${server}.required`]: true,
        [`mcp_servers.${server}.default_tools_approval_mode`]: "approve",
      };
      send({ id: "initialize", method: "initialize", params: { clientInfo: { name: "test", version: "1" } } });
      return ({ id, method, params, result, error }) => {
        if (error) throw new Error(`Codex refused ${id}: ${error.message}`);
        if (id === "initialize") {
          send({ method: "initialized" });
          send({ id: "thread", method: "thread/start", params: { approvalPolicy: "on-request", config } });
        } else if (id === "thread") {
          const input = [{ type: "text", text: PROMPT }];
          send({ id: "turn", method: "turn/start", params: { threadId: result.thread.id, input } });
        } else if (method === "mcpServer/elicitation/request") {
          send({ id, result: answerForm({ message: params.message, schema: params.requestedSchema }) });
        }
        return method === "turn/completed";
      };
    },
  },
  "gemini-cli": {
    env: (url) => ({ GOOGLE_GEMINI_BASE_URL: url, GEMINI_API_KEY: KEY, GEMINI_CLI_TRUST_WORKSPACE: "true" }),
    files: () => ({
      ".gemini/settings.json": {
        privacy: { usageStatisticsEnabled: false },
        security: { auth: { selectedType: "gemini-api-key" } },
      },
    }),
    command: (calls) => [
      process.execPath,
      pinned("@google/gemini-cli/bundle/gemini.js"),
      "--model=gemini-2.5-pro",
      `--allowed-tools=${calls.map(({ server, tool }) => `mcp_${server}_${tool}`)}`,
      `--prompt=${PROMPT}`,
    ],
  },
  opencode: {
    env: () => ({
      OPENCODE_DISABLE_AUTOUPDATE: "1",
      OPENCODE_DISABLE_DEFAULT_PLUGINS: "1",
      OPENCODE_DISABLE_MODELS_FETCH: "1",
    }),
    files: (url) => ({
      ".config/opencode/opencode.jsonc": `// With a comment.\n${JSON.stringify({
        model: "loopback/scripted",
        provider: {
          loopback: {
            npm: "@ai-sdk/openai-compatible",
            options: { baseURL: `${url}/v1`, apiKey: KEY },
            models: { scripted: {} },
          },
        },
      })}`,
    }),
    command: () => [pinned(`opencode-${PLATFORM}/bin/opencode`), "run", PROMPT],
  },
};
