import { isObject, listOr, objectOr } from "../../../base/json.ts";
import { at } from "../../hosts/servers/settings.ts";
import { type AgentFile, flagOf, fold, quoted } from "./agent-file.ts";
import type { Grants } from "./grants.ts";
import { type BuiltIn, EVERYTHING } from "./tool-names.ts";

const builtIns = (...names: BuiltIn[]) => ({ builtIns: names, patterns: [] });

/** Reads Claude Code's `permissionMode`, and the flag `readonly`. */
export function applyPermissionMode(file: AgentFile, grants: Grants): void {
  for (const given of file.takeAll("permissionMode")) {
    const mode = fold(String(given ?? "default"));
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
  for (const given of file.takeAll("hooks")) {
    if (given === null) continue;
    file.note("Its hooks are not run.");
    for (const matcher of matchersIn(given)) {
      const names = matcher.split(/[|,]/).map((name) => name.trim().replace(/^[(^]+|[)$]+$/g, ""));
      const simple = names.map((name) => name.replaceAll(".*", "*"));
      const isSimple =
        simple.every((name) => /^[\w*/-]+$/.test(name)) && !/.\(|\)./.test(matcher.replace(/^\^|\$$/g, ""));
      for (const name of isSimple ? simple : ["*"]) {
        // A matcher is a regular expression, which may match only the start of a server's tool.
        grants.ask(
          name === "*" ? EVERYTHING : grants.named(name.startsWith("mcp_") ? `${name}*`.replace("**", "*") : name),
        );
      }
      const tools = isSimple && matcher !== "*" ? quoted(matcher) : "every tool";
      file.note(`A hook guards ${tools}, so each such call needs approval.`);
    }
  }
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

/** Reads Codex's sandbox and approvals. */
export function applySandbox(file: AgentFile, grants: Grants): void {
  const mode = file.take("sandbox_mode");
  const { network_access: network, writable_roots: roots } = objectOr(file.take("sandbox_workspace_write"));
  const profile = file.take("default_permissions");
  const kind = mode ?? (profile === ":workspace" ? "workspace-write" : profile);
  if (kind !== undefined && kind !== "danger-full-access" && kind !== "workspace-write") {
    grants.deny(builtIns("write", "edit", "fetch"));
    if (kind !== "read-only" && kind !== ":read-only") {
      file.note(`We do not know the sandbox ${quoted(kind)}, so it may only read.`);
    }
  }
  if (kind === "workspace-write" ? network !== true : network === false) grants.deny(builtIns("fetch"));
  if (listOr(roots).length > 0) file.note('It writes only in the workspace, whatever "writable_roots" lists.');

  const search = file.take("web_search");
  if (search === "disabled" || search === false) grants.deny(builtIns("fetch"));
  else if (search !== undefined) file.note("We have no web search, so it goes without.");
  const features = objectOr(file.take("features"));
  if (features.shell_tool === false) grants.deny(builtIns("bash"));
  if (features.multi_agent === false) grants.deny({ ...builtIns(), subagents: true });

  const policy = file.take("approval_policy");
  if (policy === "untrusted") grants.askForWrites();
  if (policy === "untrusted") grants.ask(builtIns("bash"));
  if (policy === "never") file.note('The approval_policy "never" lifts no approval here. Use "approve" for that.');
}
