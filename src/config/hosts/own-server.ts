import { listOr, objectOr } from "../../base/json.ts";
import { expandHome } from "../../base/paths.ts";

export interface OwnServer {
  subcommand: "serve" | "gateway";
  /** The agent's file, which is relative only in an entry that a person wrote. */
  config: string;
}

/** Our command by name, or the script that `install` names, wherever that installation was. */
const OWN_PROGRAM = /(?:^|[\\/])(?:agent(?:-tree)?(?:\.cmd|@[^\\/]+)?|\.config[\\/]bin\.mjs)$/;

/** What an entry in a host's settings serves, if it runs agent-tree. */
export function ownServerIn(entry: unknown): OwnServer | undefined {
  const { command, args } = objectOr(entry);
  const words = [command, listOr(args)]
    .flat()
    .map(String)
    .flatMap((word) => (word.startsWith("--config=") ? ["--config", word.slice("--config=".length)] : word));
  const at = words.findIndex((word, index) => OWN_PROGRAM.test(word) && words[index + 1] === "mcp");
  const [subcommand, ...flags] = words.slice(at + 2);
  if (at < 0 || (subcommand !== "serve" && subcommand !== "gateway")) return undefined;
  const config = flags.find((_word, index) => ["--config", "-c"].includes(flags[index - 1] ?? ""));
  return { subcommand, config: expandHome(config ?? "agent.yaml") };
}
