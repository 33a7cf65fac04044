import { didYouMean, nearest } from "../base/text.ts";
import { WORKSPACE } from "./sections/workspace.ts";
import { fitsAnyCase, isAllowed, type ToolFacts } from "./tool-filter.ts";
import type { AgentConfig, ToolFilter } from "./types.ts";

const BUILT_IN = ["read", "glob", "grep", "write", "edit", "bash", "fetch"].map((name) => `${WORKSPACE}.${name}`);

/** A host's rule for these is copied to every server, though some have no resources. */
export const RESOURCE_TOOLS = ["list_resources", "read_resource"];

const namesOf = ({ server, name }: ToolFacts) =>
  server === undefined ? [name] : [`${server}.${name}`, server, `${server}.*`, name];

/** Our resource tools get a prefix where a server has taken their names, and an approval of the plain name still holds. */
const plainNamesOf = ({ server, name }: ToolFacts) =>
  RESOURCE_TOOLS.filter((plain) => name === `mcp_${plain}`).flatMap((plain) => namesOf({ server, name: plain }));

const isAskedFor = (filters: ToolFilter[], { server, name }: ToolFacts) =>
  server !== undefined &&
  server !== WORKSPACE &&
  filters.some(({ ask }) => ask?.some((pattern) => fitsAnyCase(pattern, `${server}.${name}`)));

/** Whether `approve`, or a rule in another product's file, covers a tool. */
export const needsApproval = ({ approve, toolFilters }: AgentConfig, tool: ToolFacts): boolean =>
  isAskedFor(toolFilters, tool) ||
  (approve.length > 0 &&
    ((approve.includes("writes") && tool.readOnly !== true) ||
      [...namesOf(tool), ...plainNamesOf(tool)].some((name) => approve.includes(name))));

/**
 * What programs may do in the workspace through `node:fs`. Nobody can be asked about that, so they get only what the
 * matching tools may do without approval.
 */
export function directAccessOf(config: AgentConfig): "read" | "write" | undefined {
  function isFree(name: string, readOnly: boolean): boolean {
    const tool = { server: WORKSPACE, name, readOnly };
    return isAllowed(config, tool) && !needsApproval(config, tool);
  }
  if (!config.workspace || !isFree("read", true)) return undefined;
  return config.workspace.access === "write" && isFree("write", false) && isFree("edit", false) ? "write" : "read";
}

/**
 * Describes the first entry of `approve` that names no tool, since a misspelt one would let calls through unasked.
 * `tools` are those of the servers that have been listed, before any filter. An entry that may be another server's is not judged,
 * unless it is a known name in another spelling, such as the `server__tool` that models see.
 */
export function mistakeInApprove(config: AgentConfig, tools: ToolFacts[]): string | undefined {
  const { approve, servers, serversLeftOut = [], writtenIn } = config;
  if (approve.every((entry) => entry === "writes")) return undefined;
  const known = [
    "writes",
    "execute_code",
    "load_skill",
    ...BUILT_IN,
    ...tools.flatMap(namesOf),
    ...servers.flatMap(({ name, disabledTools }) =>
      [...disabledTools, ...RESOURCE_TOOLS].map((tool) => `${name}.${tool}`),
    ),
  ];
  const unlisted = [...servers.map(({ name }) => name), ...serversLeftOut].filter(
    (name) => !tools.some(({ server }) => server === name),
  );
  const undotted = known.map((name) => name.replaceAll(".", "_"));
  const mayBeUnlisted = (entry: string) =>
    unlisted.some((name) => entry === name || entry.startsWith(`${name}.`)) ||
    (unlisted.length > 0 && !entry.includes(".") && nearest(entry, undotted, 0) === undefined);
  const wrong = approve.find((entry) => !known.includes(entry) && !mayBeUnlisted(entry));
  return (
    wrong && `approve, in ${writtenIn.approve}: there is no tool "${wrong}". ${didYouMean(wrong, [...new Set(known)])}`
  );
}
