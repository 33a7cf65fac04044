import { WORKSPACE } from "../../sections/workspace.ts";
import { fits, mayAllowServer } from "../../tool-filter.ts";
import type { Role } from "../imported.ts";
import { type AgentFile, quoted, quotedList } from "./agent-file.ts";
import { BUILT_INS, type BuiltIn, SKILLS, type Tools, toolsNamed } from "./tool-names.ts";

const fullName = (tool: BuiltIn) => `${WORKSPACE}.${tool}`;

/** Each of the first tools can do what the second is for, and so would get round a rule about it. */
const SIDE_DOORS: [BuiltIn, BuiltIn][] = [
  ["grep", "read"],
  ["write", "edit"],
  ["bash", "read"],
  ["bash", "write"],
  ["bash", "edit"],
  ["bash", "fetch"],
];

/** What an agent may use. It starts as everything, and each step can only take something away. */
export class Grants {
  readonly #file: AgentFile;
  #servers: string[] = [];
  /** Tools that a list does not name. Unlike a denial, that says nothing about what the listed tools may do. */
  readonly #unlisted = new Set<BuiltIn>();
  readonly #denied = new Set<BuiltIn>();
  readonly #asked = new Set<BuiltIn>();
  #allow?: string[];
  readonly #deny: string[] = [];
  readonly #ask: string[] = [];
  readonly #onlyOf: [string, string[]][] = [];
  readonly #lacking: string[] = [];
  #subagents = true;
  #readOnly = false;
  readonly #approve = new Set<string>();

  constructor(file: AgentFile) {
    this.#file = file;
  }

  /** Names the servers that the file itself declares. */
  declare(servers: string[]): void {
    this.#servers = servers;
  }

  named(name: string): Tools {
    return toolsNamed(name, this.#file.product, this.#servers);
  }

  /** Reports tools that the file asks for, and that we do not have. */
  lacks(names: string[]): void {
    for (const name of names) this.#lacking.push(name);
  }

  only(list: Tools[]): void {
    const builtIns = new Set(list.flatMap((tools) => tools.builtIns));
    for (const tool of BUILT_INS) if (!builtIns.has(tool)) this.omit(tool);
    const patterns = list.flatMap((tools) => tools.patterns);
    // Gemini CLI gives an agent its own servers whatever it lists.
    const own = this.#file.product === "Gemini CLI" && list.length > 0 ? this.#servers : [];
    const unnamed = own.filter((server) => !mayAllowServer({ allow: patterns }, server));
    this.onlyServers([...patterns, ...unnamed.map((server) => `${server}.*`)]);
    if (patterns.includes("*") && !list.some(({ subagents }) => subagents)) this.#subagents = false;
  }

  omit(tool: BuiltIn): void {
    this.#unlisted.add(tool);
  }

  onlyServers(patterns: string[]): void {
    if (patterns.includes("*")) return;
    function within(some: string[], others: string[]): string[] {
      const wide = others.filter((pattern) => pattern.includes("*"));
      return some.filter((each) => others.includes(each) || wide.some((pattern) => fits(pattern, each)));
    }
    this.#allow = this.#allow ? [...within(patterns, this.#allow), ...within(this.#allow, patterns)] : patterns;
  }

  onlyOf(server: string, tools: string[]): void {
    this.#onlyOf.push([server, tools]);
  }

  deny({ builtIns, patterns, subagents }: Tools): void {
    for (const tool of builtIns) this.#denied.add(tool);
    if (patterns.includes("*")) this.onlyServers([]);
    else this.#deny.push(...patterns.flatMap(spellingsOf));
    if (subagents) this.#subagents = false;
  }

  /** Nobody can be asked about a skill, nor about subagents as a kind, so the agent goes without those. */
  ask(tools: Tools): void {
    if (tools === SKILLS || (tools.subagents && tools.patterns.length === 0)) return this.deny(tools);
    for (const tool of tools.builtIns) this.#asked.add(tool);
    this.#ask.push(...tools.patterns.flatMap(spellingsOf));
  }

  /** Leaves only tools that are known to change nothing, from any server. */
  onlyReading(): void {
    this.#readOnly = true;
    this.deny({ builtIns: ["write", "edit"], patterns: [] });
  }

  askForWrites(): void {
    this.#approve.add("writes");
  }

  askForPrograms(): void {
    this.#approve.add("execute_code");
  }

  has(tool: BuiltIn): boolean {
    return !this.#unlisted.has(tool) && !this.#denied.has(tool);
  }

  toRole(): Pick<Role, "workspace" | "tools" | "approve"> {
    const canWrite = this.has("write") || this.has("edit");
    // A shell that can reach the network does not count as read-only, and would be left out.
    if (this.#readOnly && this.has("bash") && this.has("fetch")) {
      this.#file.note("It may only read, so its shell must stay off the network, and it cannot fetch pages.");
      this.#denied.add("fetch");
    }
    this.#reportLacking();
    this.#closeSideDoors(canWrite);
    const granted = BUILT_INS.filter((tool) => this.has(tool));
    const deny = [...BUILT_INS.filter((tool) => !this.has(tool)).map(fullName), ...this.#deny];
    return {
      workspace: granted.length > 0 && {
        access: canWrite ? "write" : "read",
        shell: this.has("bash"),
        web: this.has("fetch"),
      },
      tools: {
        ...(this.#allow && { allow: [...new Set([...granted.map(fullName), ...this.#allow])] }),
        ...(deny.length > 0 && { deny: [...new Set(deny)] }),
        ...(this.#ask.length > 0 && { ask: [...new Set(this.#ask)] }),
        ...(this.#onlyOf.length > 0 && { onlyOf: this.#onlyOf }),
        ...(this.#readOnly && { readOnly: true }),
        ...(!this.#subagents && { subagents: false }),
      },
      approve: [...this.#approve, ...granted.filter((tool) => this.#asked.has(tool)).map(fullName)],
    };
  }

  #reportLacking(): void {
    const file = this.#file;
    if (this.#lacking.length > 0) file.note(`It goes without ${quotedList(this.#lacking)}, which we do not have.`);
    const allow = this.#allow;
    for (const server of this.#servers.filter((name) => !mayAllowServer({ allow, deny: this.#deny }, name))) {
      file.note(`The server ${quoted(server)} is left out, because the file allows none of its tools.`);
    }
    // In these products' names it cannot be told where a server's name ends.
    if (file.product === "opencode" || file.product === "Gemini CLI") return;
    const others = (allow ?? [])
      .map((pattern) => pattern.slice(0, Math.max(0, pattern.lastIndexOf("."))))
      .filter((server) => server && !this.#servers.includes(server));
    if (others.length > 0) {
      file.note(`It gets the tools of ${quotedList(others)} only from a base that has such a server.`);
    }
  }

  #closeSideDoors(canWrite: boolean): void {
    const ruled = BUILT_INS.filter((tool) => this.#denied.has(tool) || (this.has(tool) && this.#asked.has(tool)));
    const isConfined = (tool: BuiltIn) =>
      tool === "fetch" ? !this.has("fetch") : (tool === "write" || tool === "edit") && !canWrite;
    for (const [door, tool] of SIDE_DOORS) {
      if (!ruled.includes(tool) || !this.has(door) || this.#asked.has(door) || isConfined(tool)) continue;
      this.#asked.add(door);
      this.#file.note(`${fullName(door)} needs approval, because it could get round the file's rule on ${tool}.`);
    }
    const lacks = [!canWrite && "change files", !this.has("fetch") && "reach the network"].filter(Boolean);
    // Codex confines its shell in the same way.
    if (this.has("bash") && lacks.length > 0 && this.#file.product !== "Codex" && !this.#readOnly) {
      this.#file.note(`Its shell cannot ${lacks.join(" or ")}, because the file gives it no other tool that can.`);
    }
  }
}

/** Products show a server called `my.db` as `my_db`, so a rule that restricts must fit both. */
function spellingsOf(pattern: string): string[] {
  const end = pattern.lastIndexOf(".");
  const server = pattern.slice(0, Math.max(end, 0));
  return [pattern, ...[".", " ", "/"].map((mark) => server.replaceAll("_", mark) + pattern.slice(server.length))];
}
