import { isObject, listOr, objectOr } from "../../../base/json.ts";
import { at } from "../../hosts/servers/settings.ts";
import { type AgentFile, flagOf, fold, quoted, quotedList } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import {
  builtIns,
  builtInsWith,
  EVERYTHING,
  isNothing,
  onServers,
  SKILLS,
  SUBAGENTS,
  type Tools,
} from "./tool-names.ts";

/** Reads Claude Code's `permissionMode`, and the flag `readonly`. */
export function applyPermissionMode(file: AgentFile, grants: Grants): void {
  for (const given of file.takeAll("permissionMode")) {
    const mode = typeof given === "string" ? fold(given) : given === null ? "default" : "";
    if (/^(?:plan|readonly)$/.test(mode)) grants.onlyReading();
    else if (/^(?:acceptedits|bypasspermissions|auto)$/.test(mode)) {
      file.note(`The permissionMode ${quoted(given)} lifts no approval here. Use "approve" for that.`);
    } else if (!/^(?:default|manual)$/.test(mode)) {
      grants.askForWrites();
      file.note(`We do not have the permissionMode ${quoted(given)}, so whatever may change something needs approval.`);
    }
  }
  if (file.takeAll("readonly").some((value) => flagOf(value) !== false)) grants.onlyReading();
}

/** Hooks are not run. One that runs before a tool can refuse the call, so a person is asked in its place. */
export function applyHooks(file: AgentFile, grants: Grants): void {
  // An event whose line has lost its indentation stands at the top.
  const strays = file.takeWhere((key) => GUARD.test(fold(key))).map(([event, list]) => ({ [event]: list }));
  for (const given of [...file.takeAll("hooks"), ...strays]) {
    if (given === null) continue;
    file.note("Its hooks are not run.");
    for (const matcher of matchersIn(given)) {
      // Copilot runs a hook for every tool, whatever its matcher.
      const guarded = (file.product !== "Copilot" && toolsMatching(matcher, grants)) || [EVERYTHING];
      for (const tools of guarded) grants.ask(tools);
      file.note(
        `A hook guards ${guarded.includes(EVERYTHING) ? "every tool" : quoted(matcher)}, so each such call needs approval.`,
      );
    }
  }
}

/** Reads a regular expression that has only names, `|` and `.*`. Any other may match every tool. */
function toolsMatching(matcher: string, grants: Grants): Tools[] | undefined {
  const choices = matcher
    .replace(/^\^?\((?:\?:)?([^()]*)\)\$?$/, "$1")
    .split(/[|,]/)
    .map((choice) =>
      choice
        .trim()
        .replace(/^\^|\$$/g, "")
        .replaceAll(".*", "*"),
    );
  if (choices.length > 50 || !choices.every((choice) => /^[\w*-]{1,100}$/.test(choice))) return undefined;
  return choices.flatMap((choice) => {
    // It may match only a part of a name.
    if (/^mcp_/i.test(choice)) return grants.named(choice.endsWith("*") ? choice : `${choice}*`);
    const tools = grants.named(choice);
    if (tools === EVERYTHING || (!choice.includes("*") && !isNothing(tools))) return tools;
    if (/mcp|__/.test(choice)) return onServers("*");
    return { builtIns: builtInsWith(choice), patterns: [`*${choice}*`] };
  });
}

const GUARD = /PreToolUse|BeforeTool|PermissionRequest/i;

function matchersIn(hooks: unknown): string[] {
  if (!isObject(hooks)) return GUARD.test(JSON.stringify(hooks)) ? ["*"] : [];
  return Object.entries(hooks).flatMap(([event, list]) => {
    if (!GUARD.test(fold(event))) return event === "hooks" ? matchersIn(list) : [];
    return [list ?? []].flat().map((hook) => {
      const matcher = at(hook, "matcher");
      return (typeof matcher === "string" && matcher.trim()) || "*";
    });
  });
}

/** Codex turns off skills by their paths or names in its own installation, which need not be those of the base's. */
export function applySkillSwitches(file: AgentFile, grants: Grants): void {
  const isOff = (entry: unknown) => flagOf(objectOr(entry).enabled) === false;
  const turnsOff = (skills: unknown) => isOff(skills) || [objectOr(skills).config].flat().some(isOff);
  if (file.takeWhere((key, value) => key === "skills" && turnsOff(value)).length === 0) return;
  grants.deny(SKILLS);
  file.note("It turns off some skills, so it gets none of its base's.");
}

/** Reads Codex's sandbox and approvals. */
export function applySandbox(file: AgentFile, grants: Grants): void {
  const mode = file.take("sandbox_mode");
  const { network_access: network, writable_roots: roots } = objectOr(file.take("sandbox_workspace_write"));
  const profile = file.take("default_permissions");
  const kind = mode ?? (profile === ":workspace" ? "workspace-write" : profile);
  if (kind !== undefined && kind !== "danger-full-access" && kind !== "workspace-write") {
    grants.deny(builtIns("write", "edit", "fetch"));
    if (kind !== "read-only" && kind !== ":read-only") {
      // A profile of permissions can also hide files.
      if (mode === undefined) grants.ask(builtIns("read", "glob"));
      file.note(
        `We do not know the sandbox ${quoted(kind)}, so it may only read${mode === undefined ? ", with approval" : ""}.`,
      );
    }
  }
  if (kind === "workspace-write" ? network !== true : network === false) grants.deny(builtIns("fetch"));
  if (listOr(roots).length > 0) file.note('It writes only in the workspace, whatever "writable_roots" lists.');

  const search = file.take("web_search");
  if (search === "disabled" || search === false) grants.deny(builtIns("fetch"));
  else if (search !== undefined) file.note("We have no web search, so it goes without.");
  const { shell_tool: shell, multi_agent: subagents, ...features } = objectOr(file.take("features"));
  if (shell === false) grants.deny(builtIns("bash"));
  if (subagents === false) grants.deny(SUBAGENTS);
  if (Object.keys(features).length > 0) {
    file.note(`The features ${quotedList(Object.keys(features))} have no effect here.`);
  }

  const policy = file.take("approval_policy");
  if (policy === "untrusted") {
    grants.askForWrites();
    grants.ask(builtIns("bash"));
  }
  if (policy === "never") file.note('The approval_policy "never" lifts no approval here. Use "approve" for that.');
}
