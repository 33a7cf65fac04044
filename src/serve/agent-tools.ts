import type { Agent } from "../agent/agent.ts";
import { canonicalJson } from "../base/json.ts";
import type { AgentSet } from "../runners/agent-set.ts";
import { listingOf, treeListingOf } from "../runners/as-tool.ts";
import type { Listing } from "../tools/tool.ts";
import { companionListings, detachedListing, sharedPrefix } from "./detach.ts";
import { describeAgents } from "./instructions.ts";

/** A set of agents as a host sees it, as their files now stand. */
export class AgentTools {
  readonly #set: AgentSet;
  readonly #detaches: boolean;
  readonly #listings = new WeakMap<Agent, Listing>();
  #instructions: { agents: Agent[]; text: string } | undefined;
  /** The output schemas that calls have begun with. */
  readonly #usedSchemas = new Set<string | undefined>();

  constructor(set: AgentSet, detaches: boolean) {
    [this.#set, this.#detaches] = [set, detaches];
  }

  get instructions(): string {
    const { agents, isFolder } = this.#set;
    if (this.#instructions?.agents !== agents) {
      const configs = agents.map(({ config }) => config);
      const text = isFolder ? describeAgents(configs) : configs.map((one) => `${one.name}: ${one.description}`).join();
      this.#instructions = { agents, text };
    }
    return this.#instructions.text;
  }

  /** What the names of the tools that wait and cancel begin with. */
  get prefix(): string {
    const names = this.#set.agents.map(({ config }) => config.name);
    return this.#set.isFolder ? sharedPrefix(names) : names.join();
  }

  isCompanion(name: string): boolean {
    return this.#detaches && /_(?:wait|cancel)$/.test(name) && name.replace(/_[a-z]+$/, "") === this.prefix;
  }

  /** The listing that gives a call of this agent the form of its result. */
  listingFor(agent: Agent): Listing {
    let listing = this.#listings.get(agent);
    if (!listing) {
      this.#listings.set(agent, (listing = listingOf(agent.config)));
      if (this.#detaches && !this.#set.isFolder) this.#usedSchemas.add(canonicalJson(agent.config.output?.json));
    }
    return listing;
  }

  async list(): Promise<Listing[]> {
    this.#set.refresh();
    const [{ agents, isFolder }, { prefix }] = [this.#set, this];
    const listings = await Promise.all(
      agents.map(async ({ config }) => {
        const listing = await treeListingOf(config);
        return this.#detaches ? detachedListing(config, listing, prefix) : listing;
      }),
    );
    if (!this.#detaches) return listings;
    if (isFolder) return [...listings, ...companionListings(prefix, "any agent of this server")];
    // A host would refuse the answer of a run from before an edit, if that did not fit the schema listed for `_wait`.
    const schema = canonicalJson(agents[0]?.config.output?.json);
    const isTyped = [...this.#usedSchemas].every((used) => used === schema);
    return [...listings, ...companionListings(prefix, prefix, isTyped ? listings[0]?.outputSchema : undefined)];
  }
}
