import { unmarkValue } from "../base/exact-json.ts";
import { isObject, listOr, objectOr } from "../base/json.ts";
import { errorResult, structuredResult, textResult, type ToolResult } from "../base/result.ts";
import { didYouMean } from "../base/text.ts";
import { warn } from "../base/warn.ts";
import { RESOURCE_TOOLS } from "../config/approve.ts";
import type { ServerConfig } from "../config/types.ts";
import { withPlainBounds } from "../schema/hosts.ts";
import { propertyOf } from "../schema/reshape.ts";
import { conform } from "./conform.ts";
import { hintsIn } from "./guidance.ts";
import { AGENT_META } from "./protocol/lineage.ts";
import { resourceListings } from "./resource-tools.ts";
import { resultText, typedValue } from "./results.ts";
import type { Connection, Listing, Offer, Tool } from "./tool.ts";

/** A listing from what a server sent, or undefined if it cannot be used at all. */
export function readListing(sent: unknown): Listing | undefined {
  const { name, description, title, inputSchema, outputSchema, annotations, execution, _meta } = objectOr(
    unmarkValue(sent),
  );
  if (typeof name !== "string" || name === "") return undefined;
  return {
    name,
    description: [description, title, objectOr(annotations).title].find((text) => typeof text === "string"),
    inputSchema: isObject(inputSchema) ? withPlainBounds(inputSchema) : { type: "object" },
    ...(isObject(outputSchema) && { outputSchema: withPlainBounds(outputSchema) }),
    ...(isObject(annotations) && { annotations }),
    ...(isObject(execution) && { execution }),
    ...(isObject(_meta) && { _meta }),
  };
}

/** Turns what a server offers into tools, filtered by its config and sorted by name. */
export function toolsOf(server: ServerConfig, offer: Offer, call: Connection["call"]): Tool[] {
  // A subagent's instructions only repeat its description, and its resources are the files that its calls hand over.
  const { instructions, hasResources }: Partial<Offer> = offer.listings.some(isSubagent) ? {} : offer;
  const listings = [...offer.listings, ...(hasResources ? resourceListings(server, offer.listings) : [])];
  const byName = new Map(listings.map((listing) => [listing.name, listing]));
  // Hosts write `files.erase` as `files_erase` in their rules, and a denial that was imported from one must still hold.
  const disabled = server.disabledTools.flatMap((name) => {
    const meant = [...byName.keys()].filter((real) => real.replace(/[^\w-]/g, "_") === name);
    return byName.has(name) || meant.length === 0 ? name : meant;
  });
  const expected = disabled.filter((name) => !RESOURCE_TOOLS.includes(name));
  for (const name of [...(server.enabledTools ?? []), ...expected, ...server.outputSchemas.keys()]) {
    if (!byName.has(name)) {
      warn(`server "${server.name}" has no tool "${name}". ${didYouMean(name, [...byName.keys()])}`);
    }
  }
  // A call between agents is never detached, so a subagent's `_wait` and `_cancel` tools are left out.
  const companions = new Set(
    listings
      .filter((each) => agentMetaOf(each)?.detached)
      .map((each) => String(agentMetaOf(each)?.companions ?? each.name))
      .flatMap((prefix) => [`${prefix}_wait`, `${prefix}_cancel`]),
  );
  return [...byName.values()]
    .filter(({ name }) => (server.enabledTools?.includes(name) ?? !disabled.includes(name)) && !companions.has(name))
    .toSorted((a, b) => (a.name < b.name ? -1 : 1))
    .map((listing) => ({ ...toTool(server, listing, call), ...(instructions && { instructions }) }));
}

function agentMetaOf(listing: Listing) {
  const agentMeta = listing._meta?.[AGENT_META];
  return agentMeta ? objectOr(agentMeta) : undefined;
}

export const isSubagent = (listing: Listing): boolean => agentMetaOf(listing) !== undefined;

function toTool(server: ServerConfig, listing: Listing, call: Connection["call"]): Tool {
  const agentMeta = agentMetaOf(listing);
  const { name, description = "", inputSchema, outputSchema } = listing;
  // A subagent's answer is under `result` if it is not a plain object, or if the subagent detaches long calls.
  const wrapped = Boolean(agentMeta?.wrapped || agentMeta?.detached);
  const answerSchema = agentMeta?.text
    ? undefined
    : wrapped && outputSchema
      ? propertyOf(outputSchema, "result")
      : outputSchema;
  const declared = server.outputSchemas.get(name)?.json;
  // Other products' subagents lack our `_meta` key, and are recognised by their required `prompt` argument.
  const isAgent = agentMeta !== undefined || listOr(inputSchema.required).includes("prompt");
  return {
    server: server.name,
    name,
    description,
    // The descriptions of our own tools say all this already.
    ...(!agentMeta && server.kind !== "workspace" && { hints: hintsIn(listing.annotations) }),
    inputSchema,
    outputSchema: declared ?? answerSchema,
    readOnly: readOnlyOf(listing),
    needsApproval: listing.needsApproval,
    pausesClock: listing.pausesClock,
    configOf: listing.configOf,
    ...(agentMeta && { kind: "subagent", resumes: agentMeta.resumes === true }),
    ...(listing.agentFile && { agentFile: listing.agentFile }),
    ...(agentMeta?.readsMore === true && { readsMore: true }),
    async callback(args, context) {
      const result = await call(listing, args, context);
      if (result.isError || server.kind === "workspace") return result;
      const answer = wrapped ? unwrap(result, answerSchema !== undefined) : result;
      const schema = declared ?? answerSchema;
      return schema && !answer.isError ? conform(`${server.name}.${name}`, schema, answer, isAgent) : answer;
    },
  };
}

/** MCP gives `destructiveHint` a meaning only on a tool that writes, so some servers set nothing else. */
function readOnlyOf({ annotations = {} }: Listing): boolean | undefined {
  if (typeof annotations.readOnlyHint === "boolean") return annotations.readOnlyHint;
  return annotations.destructiveHint === true ? false : undefined;
}

function unwrap(result: ToolResult, structured: boolean): ToolResult {
  const { content, _meta } = result;
  const answer = objectOr(typedValue(result, { type: "object" })).result;
  if (structured ? answer === undefined : typeof answer !== "string") {
    return {
      ...errorResult(`The subagent's answer is not under "result", as it declares. It said: ${resultText(result)}`),
      _meta,
    };
  }
  const bare = structured ? structuredResult(answer) : textResult(String(answer));
  return { ...bare, content: [...bare.content, ...content.slice(1)], _meta };
}
