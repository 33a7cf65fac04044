import { parse, stringify } from "smol-toml";
import { type JsonObject, objectOr } from "../../base/json.ts";

/**
 * Replaces the table `[key.name]` and its subtables, or removes them if there is no `entry`. Their comment lines are
 * kept, since the last ones describe the next table. It goes by lines, so the caller must check the result.
 */
export function replaceTomlTable(text: string, key: string, name: string, entry?: JsonObject): string {
  const table = entry ? `${stringify({ [key]: { [name]: entry } }).trim()}\n\n` : "";
  const sections = text.split(/^(?=[ \t]*\[)/m);
  const isOurs = sections.map((section) => Object.hasOwn(objectOr(headerOf(section)[key]), name));
  const first = isOurs.indexOf(true);
  const edited =
    first < 0
      ? `${text.trim() && `${text.trimEnd()}\n\n`}${table}`
      : sections
          .map((section, at) => (isOurs[at] ? (at === first ? table : "") + commentsIn(section) : section))
          .join("");
  return edited.trim() && `${edited.trimEnd()}\n`;
}

/** The empty tables that a section's first line declares. */
function headerOf(section: string): JsonObject {
  try {
    return parse(/^[ \t]*\[.*/.exec(section)?.[0] ?? "");
  } catch {
    return {};
  }
}

const commentsIn = (section: string): string => section.match(/^[ \t]*#.*\n*/gm)?.join("") ?? "";
