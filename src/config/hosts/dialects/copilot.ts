import { isObject, mapValues } from "../../../base/json.ts";
import { type Dialect, serversIn } from "../servers/server.ts";

/** The servers of a Copilot agent, whose secrets GitHub fills in. Here each is a variable of the same name. */
export const copilot: Dialect = (settings, origin) => {
  const servers = serversIn(settings.mcpServers, origin);
  for (const server of servers) {
    const { env } = server.given;
    // In older files, a value that is a secret's name stands for the secret.
    if (isObject(env)) {
      server.given.env = mapValues(env, (value) =>
        /^COPILOT_MCP_\w+$/.test(String(value)) ? `$${String(value)}` : value,
      );
    }
    server.changeStrings((text) => {
      const converted = text
        .replace(/\$\{\{\s*(?:secrets|vars?|env)\.(\w+)\s*\}\}/g, "$${$1}")
        .replace(/\$\{\{\s*github\.workspace\s*\}\}/g, "$${workspaceFolder}")
        .replace(/\$([A-Z_][A-Z\d_]*)\b/g, "$${$1}");
      if (converted.includes("${{")) server.refuse("it has a ${{ … }} that only GitHub fills in");
      return converted;
    });
  }
  return { servers, notes: [] };
};
