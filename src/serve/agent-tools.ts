import type { Agent } from "../agent/agent.ts";
import { canonicalJson } from "../base/json.ts";
import type { AgentSet } from "../runners/agent-set.ts";
import { listingOf, treeListingOf } from "../runners/as-tool.ts";
import { AGENT_META } from "../tools/protocol/lineage.ts";
import type { Listing } from "../tools/tool.ts";
import { companionListings, detachedListing, sharedPrefix } from "./detach.ts";
import { describeAgents } from "./instructions.ts";

const prefixIn = (name: string) => /^(.+)_(?:wait|cancel)$/.exec(name)?.[1];

/** A set of agents as a host sees it, as their files now stand. */
export class AgentTools {
  readonly #set: AgentSet;
  readonly #detaches: boolean;
  readonly #listings = new WeakMap<Agent, Listing>();
  #instructions: { agents: Agent[]; text: string } | undefined;
  /** The output schemas that calls have begun with. */
  readonly #usedSchemas = new Set<string | undefined>();
  /** The prefixes that calls have begun with. A caller may come back under one after its agent is renamed. */
  readonly #usedPrefixes = new Set<string>();
  /** What was last listed for each state of the set. */
  readonly #listed = new WeakMap<Agent[], Promise<Listing[]>>();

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
    return this.#prefixOf(this.#set.agents);
  }

  #prefixOf(agents: Agent[]): string {
    const names = agents.map(({ config }) => config.name);
    return this.#set.isFolder ? sharedPrefix(names) : names.join();
  }

  /** An agent that has taken the name of an earlier tool keeps it. */
  #earlierPrefixes(agents: Agent[]): string[] {
    const taken = agents.map(({ config }) => prefixIn(config.name));
    return [...this.#usedPrefixes].filter((used) => used !== this.#prefixOf(agents) && !taken.includes(used));
  }

  isCompanion(name: string): boolean {
    const prefix = this.#detaches ? prefixIn(name) : undefined;
    return prefix !== undefined && [this.prefix, ...this.#earlierPrefixes(this.#set.agents)].includes(prefix);
  }

  /** A call that begins now may be fetched after an edit, so later listings must allow for it. */
  noteCall({ config }: Agent): void {
    if (!this.#detaches) return;
    this.#usedPrefixes.add(this.prefix);
    if (!this.#set.isFolder) this.#usedSchemas.add(canonicalJson(config.output?.json));
  }

  /** The listing that gives a call of this agent the form of its result. */
  listingFor(agent: Agent): Listing {
    const listing = this.#listings.get(agent) ?? listingOf(agent.config);
    this.#listings.set(agent, listing);
    return listing;
  }

  /** Calls `listener` after each edit that changes the list. */
  watch(listener: () => void): void {
    let seen = this.#set.agents;
    const textOf = async (agents: Agent[]) => JSON.stringify(await (this.#listed.get(agents) ?? this.#list(agents)));
    this.#set.watch(() => {
      const earlier = seen;
      seen = this.#set.agents;
      void Promise.all([earlier, seen].map(textOf)).then(([before, now]) => before !== now && listener(), listener);
    });
  }

  list(): Promise<Listing[]> {
    this.#set.refresh();
    return this.#list(this.#set.agents);
  }

  #list(agents: Agent[]): Promise<Listing[]> {
    const listings = this.#listingsOf(agents);
    this.#listed.set(agents, listings);
    return listings;
  }

  async #listingsOf(agents: Agent[]): Promise<Listing[]> {
    const prefix = this.#prefixOf(agents);
    const listings = await Promise.all(
      agents.map(async ({ config }) => {
        const listing = await treeListingOf(config);
        return this.#detaches ? detachedListing(config, listing, prefix) : listing;
      }),
    );
    if (!this.#detaches) return listings;
    // A parent leaves out the tools that this mark names, as it does the present pair.
    const earlier = this.#earlierPrefixes(agents).flatMap((companions) =>
      companionListings(companions, "an agent from before an edit").map((listing) => ({
        ...listing,
        _meta: { [AGENT_META]: { version: 1, detached: true, companions } },
      })),
    );
    if (this.#set.isFolder) return [...listings, ...companionListings(prefix, "any agent of this server"), ...earlier];
    // A host would refuse the answer of a run from before an edit, if that did not fit the schema listed for `_wait`.
    const schema = canonicalJson(agents[0]?.config.output?.json);
    const isTyped = [...this.#usedSchemas].every((used) => used === schema);
    return [
      ...listings,
      ...companionListings(prefix, prefix, isTyped ? listings[0]?.outputSchema : undefined),
      ...earlier,
    ];
  }
}
