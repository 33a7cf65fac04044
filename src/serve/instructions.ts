import { clip, oneLine, plural } from "../base/text.ts";
import type { Listing } from "../tools/tool.ts";

/** Claude Code cuts a server's instructions at 2,048 characters. */
const MOST_CHARS = 2000;
/** Less of a description than this tells a model no more than the name does. */
const SHORTEST_SUMMARY = 40;
const LONGEST_SUMMARY = 200;

/** Tells a host's model which agents a folder has: with the start of each description if that fits, else by name. */
export function describeAgents(agents: Pick<Listing, "name" | "description">[]): string {
  const opening = `This server has ${plural(agents.length, "agent")}, each a tool of its own. Hand one a whole task that suits it.`;
  const room = MOST_CHARS - opening.length;
  const each = Math.floor((room - agents.map(({ name }) => `\n${name}: …`).join("").length) / agents.length);
  if (each >= SHORTEST_SUMMARY) {
    const limit = Math.min(each, LONGEST_SUMMARY);
    const lines = agents.map(({ name, description = "" }) => `${name}: ${clip(oneLine(description), limit)}`);
    return [opening, ...lines].join("\n");
  }
  const advice = `${opening} To choose, search this server's tools by topic, and read their descriptions.`;
  const names = agents.map(({ name }) => name);
  const all = `${advice} They are: ${names.join(", ")}.`;
  if (all.length <= MOST_CHARS) return all;
  return `${advice} Their names speak of: ${topicsIn(names, MOST_CHARS - advice.length - 30)}.`;
}

/** The words of the names that fit in `room`, the most frequent first. */
function topicsIn(names: string[], room: number): string {
  const counts = new Map<string, number>();
  for (const word of names.flatMap((name) => name.toLowerCase().match(/[a-z][a-z\d]+/g) ?? [])) {
    counts.set(word, (counts.get(word) ?? 0) + 1);
  }
  const words = [...counts].toSorted((a, b) => b[1] - a[1]).map(([word]) => word);
  const text = `${words.join(", ")}, `.slice(0, room);
  return text.slice(0, text.lastIndexOf(", "));
}
