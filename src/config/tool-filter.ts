import type { AgentConfig, ToolFilter } from "./types.ts";

export interface ToolFacts {
  server?: string;
  name: string;
  readOnly?: boolean;
}

/** Whether `text` fits a pattern in which `*` stands for any text. */
export function fits(pattern: string, text: string): boolean {
  const [first = "", ...rest] = pattern.split("*");
  const last = rest.pop();
  if (last === undefined) return text === first;
  let at = text.startsWith(first) ? first.length : -1;
  for (const part of rest) {
    const found = at < 0 ? -1 : text.indexOf(part, at);
    at = found < 0 ? -1 : found + part.length;
  }
  return at >= 0 && text.slice(at).endsWith(last);
}

function passes({ allow, deny = [], onlyOf = [], readOnly }: ToolFilter, tool: ToolFacts): boolean {
  const isNamed = (pattern: string) => fits(pattern, `${tool.server ?? ""}.${tool.name}`);
  if (onlyOf.some(([server, tools]) => server === tool.server && !tools.includes(tool.name))) return false;
  return (allow?.some(isNamed) ?? true) && !deny.some(isNamed) && (!readOnly || tool.readOnly === true);
}

export const isAllowed = ({ toolFilters }: Pick<AgentConfig, "toolFilters">, tool: ToolFacts): boolean =>
  toolFilters.every((filter) => passes(filter, tool));

/** False only if the filter stops every tool of the server, which then need not be started. */
export function mayAllowServer({ allow, deny = [] }: ToolFilter, server: string): boolean {
  const prefix = `${server}.`;
  function mayFit(pattern: string): boolean {
    const [start = "", ...rest] = pattern.split("*");
    return start.startsWith(prefix) || (rest.length > 0 && prefix.startsWith(start));
  }
  return (allow?.some(mayFit) ?? true) && !deny.some((pattern) => pattern.endsWith("*") && fits(pattern, prefix));
}
