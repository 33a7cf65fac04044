import type { Effect, HostServer, Rule } from "./server.ts";
import { namesIn } from "./settings.ts";

const isPattern = (tools: string) => /[*?]/.test(tools);

/** What may be left of a pattern once it has matched `start`. */
function remainders(pattern: string, start: string): string[] {
  const glob = pattern.replace(/\*+/g, "*");
  const pastStars = (places: number[]) => [...new Set(places.flatMap((at) => (glob[at] === "*" ? [at, at + 1] : at)))];
  let places = pastStars([0]);
  for (const letter of start.split("")) {
    const next = places.flatMap((at) =>
      glob[at] === "*" ? at : glob[at] === "?" || glob[at] === letter ? at + 1 : [],
    );
    places = pastStars(next);
  }
  return places.map((at) => glob.slice(at));
}

export const matches = (pattern: string, text: string): boolean => remainders(pattern, text).includes("");

/** A name as hosts show it to their models, which is how their rules spell it. */
export const asShown = (name: string): string => name.replace(/[^\w-]/g, "_");

/** The tools that a pattern for full names can match, on the server whose names begin with `prefix`. */
export function toolsUnder(prefix: string, pattern: string): string[] {
  const left = remainders(pattern, prefix).filter(Boolean);
  return left.includes("*") ? ["*"] : left;
}

export function addRule(server: HostServer, prefix: string, pattern: string, effect: Effect, written = pattern): void {
  for (const tools of toolsUnder(prefix, pattern)) server.rules.push({ tools, effect, written });
}

/** The tools by which hosts read every server's resources, and ours for the same job. */
const RESOURCE_TOOLS = {
  read_resource: ["ReadMcpResourceTool", "read_mcp_resource"],
  list_resources: ["ListMcpResourcesTool", "list_mcp_resources"],
};

/** Those of our resource tools whose counterparts in a host match a pattern. */
export const resourceToolsFor = (pattern: string): string[] =>
  Object.entries(RESOURCE_TOOLS).flatMap(([ours, theirs]) =>
    theirs.some((name) => matches(pattern, name)) ? ours : [],
  );

/** A host's rule for its own resource tools holds for ours. */
export function addResourceRule(server: HostServer, pattern: string, effect: Effect, written = pattern): void {
  if (effect === "allow" || pattern === "*") return;
  for (const tools of resourceToolsFor(pattern)) server.rules.push({ tools, effect, written });
}

function takeList(server: HostServer, ...keys: string[]): string[][] {
  return keys.flatMap((key) => {
    const value = server.take(key);
    if (value === undefined) return [];
    if (namesIn(value).length < [value].flat().length) server.refuse(`its "${key}" is not a list of tools`);
    // To us, unlike the hosts, an empty list of enabled tools means every tool.
    return key === "enabledTools" && namesIn(value).length === 0 ? [] : [namesIn(value)];
  });
}

/** Turns the server's own lists and the host's rules into one filter and approvals, which never allow more. */
export function applyFilters(server: HostServer): void {
  const [first, ...others] = takeList(server, "enabledTools", "includeTools", "include_tools", "enabled_tools", "tools")
    .filter((list) => !list.includes("*"))
    .map((list) => list.map((tool) => tool.replace(/\(.*/, "")));
  const only = first?.filter((tool) => others.every((list) => list.includes(tool)));
  const never = takeList(server, "disabledTools", "excludeTools", "exclude_tools", "disabled_tools")
    .flat()
    .map((tool) => tool.trim());
  const all = [...server.rules, ...never.map((tools): Rule => ({ tools, effect: "deny", written: tools }))];

  const rules = all.slice(
    Math.max(
      0,
      all.findLastIndex(({ tools }) => tools === "*"),
    ),
  );
  const usual = rules[0]?.tools === "*" ? rules[0] : undefined;
  const patterns = rules.filter((rule) => rule !== usual && isPattern(rule.tools));
  const named = [...new Set(only ?? rules.map(({ tools }) => tools).filter((tools) => !isPattern(tools)))];
  const effectOf = (tool: string) =>
    rules.findLast(({ tools }) => matches(tools, tool) || matches(tools, asShown(tool)))?.effect;
  const approve = (tools: string[]) => {
    const asks = [...tools, ...server.guarded].filter(
      (tool) => isPattern(tool) || (effectOf(tool) !== "deny" && (only?.includes(tool) ?? true)),
    );
    for (const tool of asks.some(isPattern) ? ["*"] : new Set(asks)) server.approve.push(`${server.name}.${tool}`);
  };
  const asked = named.filter((tool) => effectOf(tool) === "ask");

  if (only || usual?.effect === "deny") {
    const enabled = named.filter((tool) => effectOf(tool) !== "deny");
    const unkept = only ? undefined : patterns.find(({ effect }) => effect !== "deny");
    if (unkept && enabled.length === 0) server.refuse(byPattern("allows", unkept));
    else if (unkept) server.warn(`"${unkept.written}" allows tools by a pattern. Add their names to enabledTools.`);
    else if (enabled.length === 0) {
      server.offBy ??= usual?.effect === "deny" ? `the rule "${usual.written}"` : "its filters";
    }
    server.entry.enabledTools = enabled;
    approve(asked);
    return;
  }
  const blocking = patterns.find(({ effect }) => effect === "deny");
  if (blocking) server.refuse(byPattern("blocks", blocking));
  const disabled = named.filter((tool) => effectOf(tool) === "deny");
  if (disabled.length > 0) server.entry.disabledTools = disabled;
  const asking = usual?.effect === "ask" ? usual : patterns.find(({ effect }) => effect === "ask");
  approve(asking ? ["*"] : asked);
  if (asking && (asking !== usual || rules.some(({ effect }) => effect === "allow"))) {
    server.warn(
      `"${asking.written}" asks about some of its tools, and here all need approval. Name them in "approve".`,
    );
  }
}

const byPattern = (verb: string, { written }: Rule) =>
  `"${written}" ${verb} its tools by a pattern, where we need names (add it with "agent mcp add", and set enabledTools)`;
