// Schemas hold patterns from Python, Java, Go and PCRE. JavaScript refuses some of their syntax, and outside Unicode
// mode it misreads more: `\A` as the letter A, and `[[:alpha:]]` as a few letters and a bracket.

const POSIX: Record<string, string> = {
  alnum: "A-Za-z0-9",
  alpha: "A-Za-z",
  ascii: "\\x00-\\x7F",
  blank: " \\t",
  cntrl: "\\x00-\\x1F\\x7F",
  digit: "0-9",
  graph: "!-~",
  lower: "a-z",
  print: " -~",
  punct: "!-\\/:-@\\[-`{-~",
  space: " \\t-\\r",
  upper: "A-Z",
  word: "\\w",
  xdigit: "0-9A-Fa-f",
};
const START = "(?<![^])";
const END = "(?![^])";
const OUTSIDE_CLASSES: Record<string, string> = {
  "\\A": START,
  "\\z": END,
  "\\Z": END,
  "\\R": "(?:\\r\\n|[\\n-\\r\\x85\\u2028\\u2029])",
  "\\B": "\\B",
};
const CONTROLS: Record<string, string> = { "\\a": "\\x07", "\\e": "\\x1B" };

const ESCAPE = String.raw`\\(?:Q[^]*?(?:\\E|$)|[pPxu]\{[^}]*\}|[pP][A-Z]|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|c[A-Za-z]|k<\w+>|0[0-7]{0,2}|[1-9]\d*|[^])`;
const MEMBER = String.raw`\[:\^?\w+:\]|${ESCAPE}|[^\]\\]`;
/**
 * Matches a character class. A `]` right after the `[` is a member of it, provided that a later `]` closes the class.
 */
const CLASS = String.raw`\[\^?(?:\](?=(?:\\.|[^[\\\]])*\]))?(?=(?<members>(?:${MEMBER})*))\k<members>\]`;
const GROUP = String.raw`\(\?#[^)]*\)|\(\?P=\w+\)|\(\?[a-zA-Z]*(?:-[a-z]+)?[:)]|\(\?P?<\w+>|\(\?(?:<?[=!]|[^])`;
const QUANTIFIER = String.raw`(?:[*+?]|\{\d+,?\d*\}|\{,\d+\})[?+]?`;
const TOKENS = new RegExp([ESCAPE, CLASS, GROUP, QUANTIFIER, "[^]"].join("|"), "gu");
const MEMBERS = new RegExp(`${MEMBER}|\\]`, "gu");

export function compiles(pattern: string, flags = "u"): boolean {
  try {
    return Boolean(new RegExp(pattern, flags));
  } catch {
    return false;
  }
}

/** Compiles a pattern that `toEcmaScript` has translated. */
export const regExpOf = (pattern: string): RegExp => new RegExp(pattern, compiles(pattern) ? "u" : "");

/** Whether a pattern, as its author wrote it, matches `text`. Undefined if the pattern cannot be translated. */
export function mayMatch(pattern: string, text: string): boolean | undefined {
  try {
    return regExpOf(toEcmaScript(pattern)).test(text);
  } catch {
    return undefined;
  }
}

/** The same pattern in JavaScript's Unicode mode, with no flags, which is what every validator compiles. */
export function toEcmaScript(pattern: string): string {
  // Inline flags such as `(?i:…)` are translated even if this Node accepts them, because a host's Node may be older.
  if (compiles(pattern) && !/\(\?[ims-]+:/.test(pattern)) return pattern;
  // Halves of surrogate pairs mean something else in Unicode mode.
  if (/\\uD[89A-F]/i.test(pattern) && compiles(pattern, "")) return pattern;
  try {
    const translated = translate(pattern);
    return regExpOf(translated) && translated;
  } catch (cause) {
    const why = cause instanceof Error ? cause.message.replace(/^Invalid regular expression: [^]*: /, "") : "";
    throw new Error(`the pattern ${JSON.stringify(pattern)} cannot be used: ${why}. Write it as JavaScript does.`, {
      cause,
    });
  }
}

const unsupported = (what: string) => new Error(`JavaScript has no ${what}`);

function translate(pattern: string): string {
  const outerFlags: string[] = [];
  let [flags, done] = ["", ""];
  const tokens = new RegExp(TOKENS);
  for (let match = tokens.exec(pattern); match; match = tokens.exec(pattern)) {
    const [token] = match;
    const inComment = flags.includes("x") && token === "#";
    // Java reads `[a-z[0-9]]` as a union, and XML Schema `[a-z-[aeiou]]` as a difference. Others match a bracket.
    if (/^\[.*(?<!\\)\[[^:\]]/.test(token) && !token.includes("&&") && pattern[tokens.lastIndex] === "]") {
      throw unsupported("classes within a class");
    }
    if (inComment) tokens.lastIndex = `${pattern}\n`.indexOf("\n", match.index);
    if (inComment || token.startsWith("(?#") || (flags.includes("x") && /^\s$/.test(token))) continue;
    const [, on = "", off = "", end] = /^\(\?([a-zA-Z]*)(?:-([a-z]+))?([:)])$/.exec(token) ?? [];
    if (token.startsWith("(") && (end === ":" || !token.endsWith(")"))) outerFlags.push(flags);
    else if (token === ")") flags = outerFlags.pop() ?? flags;
    if (end) {
      if (/[^imsxua]/.test(on)) throw unsupported(`flag ${token}`);
      flags = [...flags, ...on].filter((flag) => !off.includes(flag)).join("");
      done += end === ":" ? "(?:" : "";
    } else done += translateToken(token, flags);
  }
  return done;
}

function translateToken(token: string, flags: string): string {
  const ignoresCase = flags.includes("i");
  if (token === ".") return flags.includes("s") ? "[^]" : token;
  if (token === "^") return flags.includes("m") ? "(?<![^\\n])" : token;
  if (token === "$") return flags.includes("m") ? "(?![^\\n])" : token;
  if (/^\\(?:[1-9]|k<)|^\(\?P=/.test(token)) {
    if (ignoresCase) throw unsupported("way to ignore case in a back reference");
    return token.replace(/^\(\?P=(\w+)\)/, "\\k<$1>");
  }
  if (token === "(?>") throw unsupported("atomic groups");
  if (/^[()|]/.test(token)) return token.replace("?P<", "?<");
  if (/^(?:[*+?]|\{.)/.test(token)) {
    if (/.\+$/.test(token)) throw unsupported(`possessive quantifiers, such as ${token}`);
    return token.replace("{,", "{0,");
  }
  if (token === "[") throw new Error("a [ is never closed");
  if (token.startsWith("[")) return translateClass(token, ignoresCase);
  if (token === "\\b") return token;
  if (token.startsWith("\\Q")) {
    return quotedBy(token)
      .map((each) => oneOf(literal(each), ignoresCase))
      .join("");
  }
  return OUTSIDE_CLASSES[token] ?? oneOf(translateMember(token), ignoresCase);
}

const quotedBy = (token: string): string[] => [...token.slice(2).replace(/\\E$/, "")];

const literal = (character: string): string => character.replace(/[\\^$.*+?()[\]{}|/]/, "\\$&");

/** A pattern that matches any one of these class members. */
function oneOf(members: string, ignoresCase: boolean): string {
  const all = ignoresCase ? members + otherCases(members) : members;
  return /^(?:\\?[^]|\\[pPu]\{[^}]*\}|\\[xu][\da-fA-F]+)$/u.test(all) ? all : `[${all}]`;
}

function translateClass(token: string, ignoresCase: boolean): string {
  const opening = token.startsWith("[^") ? "[^" : "[";
  const parts = token.slice(opening.length, -1).match(MEMBERS) ?? [];
  if (parts.some((part, at) => part === "&" && parts[at + 1] === "&" && parts[at + 2] === "[")) {
    throw unsupported("&& in a class");
  }
  const isSet = (part = "") => /^(?:\\[dDwWsShpP]|\[:)/.test(part);
  const members = parts.map((part, at) => {
    // In `[\w-.]` and `[a\-z]` the dash is itself.
    if (part === "\\-" || (part === "-" && (isSet(parts[at - 1]) || isSet(parts[at + 1])))) return "\\-";
    if (part.startsWith("\\Q")) return quotedBy(part).map(literal).join("").replaceAll("-", "\\-");
    return translateMember(part);
  });
  const all = members.join("");
  return `${opening}${ignoresCase ? otherCases(all) + all.replace(/^-/, "\\-") : all}]`;
}

function translateMember(token: string): string {
  const posix = /^\[:(\^?\w+):\]$/.exec(token)?.[1];
  if (posix) return POSIX[posix] ?? throwing(unsupported(token));
  if (!token.startsWith("\\")) return literal(token);
  if (token === "\\") throw new Error("it ends in a backslash");
  if (/^\\[pP]./.test(token)) return translateProperty(token);
  if (/^\\(?:x\{|U.)/.test(token)) return `\\u{${token.slice(2).replace(/[{}]/g, "")}}`;
  if (/^\\[0-7]+$/.test(token)) return `\\u{${parseInt(token.slice(1), 8).toString(16)}}`;
  if (token === "\\h") return " \\t\\p{Zs}";
  if (!/^\\[a-zA-Z]/.test(token)) return literal(token.slice(1));
  return CONTROLS[token] ?? (compiles(`[${token}]`) ? token : throwing(unsupported(token)));
}

/** `\pL`, Go's `\p{Greek}`, and Java's `\p{IsLatin}` and `\p{Alnum}`. */
function translateProperty(token: string): string {
  const name = token.slice(2).replace(/[{}]/g, "");
  const posix = /^[A-Z]/.test(name) && token[1] === "p" ? POSIX[name.toLowerCase()] : undefined;
  const spellings = [name, name.replace(/^Is/, ""), `Script=${name.replace(/^Is/, "")}`];
  const known = spellings.map((each) => `${token.slice(0, 2)}{${each}}`).find((each) => compiles(each));
  return posix ?? known ?? throwing(unsupported(token));
}

function throwing(error: Error): never {
  throw error;
}

let cased: string[] | undefined;

/** The letters that a class gains when case is ignored. Node 20 has no inline flags, so they are spelled out. */
function otherCases(members: string): string {
  cased ??= Array.from({ length: 0x1_e9_50 }, (_, code) => String.fromCodePoint(code)).filter((each) =>
    /\p{Changes_When_Casemapped}/u.test(each),
  );
  const [exactly, loosely] = [new RegExp(`[${members}]`, "u"), new RegExp(`[${members}]`, "ui")];
  // Unicode folds the Kelvin sign and the long s into ASCII letters, which nobody means by [a-z].
  const gained = cased.filter((each) => loosely.test(each) && !exactly.test(each) && !/[\u017F\u212A]/.test(each));
  return gained.join("").replace("abcdefghijklmnopqrstuvwxyz", "a-z").replace("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "A-Z");
}
