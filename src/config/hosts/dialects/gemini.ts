import { readdirSync } from "node:fs";
import { join } from "node:path";
import { type JsonObject, listOr, objectOr } from "../../../base/json.ts";
import { isFolder, resolvePath } from "../../../base/paths.ts";
import { askForHooks } from "../servers/hooks.ts";
import { type Origin, userFolderOf } from "../servers/origin.ts";
import { addResourceRule, addRule, resourceToolsFor, toolsUnder } from "../servers/rules.ts";
import { type Dialect, type Effect, type HostServer, serversIn } from "../servers/server.ts";
import { at, namesIn, readRelated } from "../servers/settings.ts";
import { inMs } from "../servers/shared-keys.ts";

export const gemini: Dialect = (settings, origin) => {
  const home = userFolderOf("gemini-cli");
  const layers = [settings, ...(origin.scope === "project" ? readRelated(origin, [join(home, "settings.json")]) : [])];
  const [switches] = readRelated(origin, [join(home, "mcp-server-enablement.json")]);
  const listed = (...path: string[]) => layers.flatMap((layer) => namesIn(at(layer, ...path)));
  const policies = policiesIn([join(home, "policies"), ...listed("policyPaths")], origin);
  const servers = serversIn(settings.mcpServers, origin);

  for (const server of servers) {
    server.offBy = turnedOffBy(server.name.trim().toLowerCase(), layers, switches);
    convertVariables(server);
    // An agent's front matter has its own spellings.
    server.given.httpUrl ??= server.take("http_url");
    if (at(server.given, "auth", "type") === "oauth") {
      const { type: _type, ...oauth } = objectOr(server.take("auth"));
      server.given.oauth = oauth;
    }
    server.given.timeout = inMs(server.take("timeout"));
    const prefix = `mcp_${server.name.replace(/[^\w.:-]/g, "_")}_`;
    for (const policy of policies) addPolicy(server, prefix, policy);
    for (const name of listed("tools", "confirmationRequired")) {
      server.guarded.push(...toolsUnder(prefix, name), ...resourceToolsFor(name));
    }
    for (const name of [...listed("tools", "exclude"), ...listed("excludeTools")]) {
      // A bare name hides every server's tool of that name. One with arguments is about the built-in shell.
      const full = name.startsWith("mcp_")
        ? name
        : name.includes("__")
          ? `mcp_${name.replace("__", "_")}`
          : prefix + name;
      if (!name.includes("(")) addRule(server, prefix, full, "deny", name);
      addResourceRule(server, name, "deny");
    }
    const hooks = layers.flatMap((layer) => listOr(at(layer, "hooks", "BeforeTool")));
    askForHooks(
      server,
      prefix,
      hooks.map((hook) => at(hook, "matcher")),
    );
  }
  const unread = Object.keys(objectOr(settings.mcp)).filter((key) => key !== "allowed" && key !== "excluded");
  return {
    servers,
    notes: [
      "Gemini CLI hid variables that look secret from its servers. Here they get all but model keys.",
      "Its extensions and an administrator's settings were not read.",
      ...unread.map((key) => `"mcp.${key}" has no meaning here, and is left out.`),
    ],
  };
};

function turnedOffBy(id: string, layers: JsonObject[], switches: JsonObject | undefined): string | undefined {
  const has = (list: unknown) => namesIn(list).some((name) => name.trim().toLowerCase() === id);
  for (const layer of layers) {
    const allowed = at(layer, "mcp", "allowed") ?? layer.allowMCPServers;
    if (namesIn(allowed).length > 0 && !has(allowed)) return '"mcp.allowed"';
    if (has(at(layer, "mcp", "excluded")) || has(layer.excludeMCPServers)) return '"mcp.excluded"';
    if (at(layer, "admin", "mcp", "enabled") === false) return '"admin.mcp.enabled"';
  }
  return at(switches, id, "enabled") === false ? "mcp-server-enablement.json" : undefined;
}

/** Gemini CLI also expands `$NAME`, and leaves it if it is unset. So one in small letters is taken only if it is set. */
function convertVariables(server: HostServer): void {
  server.changeStrings((text) =>
    text
      .replace(/\$([A-Za-z_]\w*)/g, (whole, name: string) =>
        name === name.toUpperCase() || Object.hasOwn(process.env, name) ? `\${${name}}` : whole,
      )
      .replace(/%([A-Z_]\w{2,})%/g, (whole, name: string) => (process.platform === "win32" ? `\${${name}}` : whole)),
  );
}

const EFFECTS: Effect[] = ["allow", "ask", "deny"];
const effectOf = ({ decision }: JsonObject): Effect =>
  decision === "allow" ? "allow" : decision === "ask_user" ? "ask" : "deny";

/** The rules of the user's policy files for the usual mode. A later one wins. */
function policiesIn(paths: string[], origin: Origin): JsonObject[] {
  if (!origin.scope) return [];
  const files = paths
    .map((path) => resolvePath(origin.project, path))
    .flatMap((path) => (isFolder(path) ? readdirSync(path).map((name) => join(path, name)) : path));
  const rank = (rule: JsonObject) => Number(rule.priority ?? 0) * EFFECTS.length + EFFECTS.indexOf(effectOf(rule));
  return readRelated(
    origin,
    files.filter((file) => file.endsWith(".toml")),
  )
    .flatMap(({ rule }) => listOr(rule).map(objectOr))
    .filter(({ modes }) => namesIn(modes).length === 0 || namesIn(modes).includes("default"))
    .toSorted((a, b) => rank(a) - rank(b));
}

function addPolicy(server: HostServer, prefix: string, policy: JsonObject): void {
  const { mcpName, toolName = "*" } = policy;
  if (mcpName !== undefined && mcpName !== "*" && mcpName !== server.name) return;
  const effect = effectOf(policy);
  const condition = ["argsPattern", "toolAnnotations", "subagent", "interactive"].find((key) => key in policy);
  if (condition && effect === "allow") return;
  const before = server.rules.length;
  for (const name of namesIn(toolName)) {
    addRule(server, prefix, mcpName === undefined || name.startsWith(prefix) ? name : prefix + name, effect, name);
    if (mcpName === undefined) addResourceRule(server, name, effect);
  }
  if (condition && server.rules.length > before) {
    server.warn(`a policy's "${condition}" cannot be kept, so that rule holds for every call.`);
  }
}
