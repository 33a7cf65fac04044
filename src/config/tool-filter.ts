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

/** For a rule that restricts. One that allows must fit exactly, since two servers' names may differ only in case. */
export const fitsAnyCase = (pattern: string, text: string): boolean => fits(pattern.toLowerCase(), text.toLowerCase());

function passes({ allow, deny = [], onlyOf = [], readOnly }: ToolFilter, tool: ToolFacts): boolean {
  const { server = "", name } = tool;
  const fullName = `${server}.${name}`;
  if (onlyOf.some(([limited, tools]) => fitsAnyCase(limited, server) && !tools.includes(name))) return false;
  if (deny.some((pattern) => fitsAnyCase(pattern, fullName))) return false;
  return (allow?.some((pattern) => fits(pattern, fullName)) ?? true) && (!readOnly || tool.readOnly === true);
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
  return (
    (allow?.some(mayFit) ?? true) && !deny.some((pattern) => pattern.endsWith("*") && fitsAnyCase(pattern, prefix))
  );
}
