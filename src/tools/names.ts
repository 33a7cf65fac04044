import { createHash } from "node:crypto";
import type { Tool } from "./tool.ts";

const LONGEST = 64;

/** The names that a model sees: `server__tool`, legal for every provider, and distinct. */
export function byModelName(tools: Tool[]): Map<string, Tool> {
  const plain = (tool: Tool) => (tool.server === undefined ? tool.name : `${tool.server}__${tool.name}`);
  const legal = (tool: Tool) =>
    plain(tool)
      .replace(/[^\w-]/g, "_")
      .replace(/^(?![A-Za-z_])/, "_");
  const uses = new Map<string, number>();
  for (const tool of tools) uses.set(legal(tool), (uses.get(legal(tool)) ?? 0) + 1);
  const named = new Map<string, Tool>();
  for (const tool of tools) {
    const name = legal(tool);
    const keeps = name.length <= LONGEST && (uses.get(name) === 1 || (name === plain(tool) && !named.has(name)));
    const hash = () =>
      createHash("sha256")
        .update(JSON.stringify([tool.server, tool.name]))
        .digest("hex")
        .slice(0, 8);
    named.set(keeps ? name : `${name.slice(0, LONGEST - 9)}_${hash()}`, tool);
  }
  return named;
}
