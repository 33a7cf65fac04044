import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { agentFile, folder } from "./files.mjs";
import { inProcess } from "./tree.ts";

export const contentOf = (path) => (existsSync(path) ? readFileSync(path, "utf8") : undefined);

export const writeCall = (path, content = "written") => ({ name: "workspace__write", arguments: { path, content } });

/** A script in which `lead` hands its prompt to `writer`, which writes a file of that name. Both repeat what they were told. */
export function writerScript({ agent, turn, prompt, told }) {
  if (turn > 0) return told;
  return { calls: [agent === "lead" ? { name: "next__writer", arguments: { prompt } } : writeCall(prompt)] };
}

export const WRITER = { workspace: { access: "write" }, approve: "writes" };

/** The files of a lead and of a writer that needs approval, and an empty project for them. */
export function writerTree(llm, link = inProcess, leadSettings = {}) {
  const at = folder({
    "lead.yaml": agentFile("lead", llm.entry(), { mcpServers: { next: link("writer.yaml") }, ...leadSettings }),
    "writer.yaml": agentFile("writer", llm.entry(), WRITER),
  });
  return { lead: at("lead.yaml"), writer: at("writer.yaml"), project: folder() };
}

/** Client options for a host that shows forms. */
export const TAKES_FORMS = { capabilities: { elicitation: {} } };

/** Makes a client answer every form with `answer`. Returns the list of the forms that it has been shown. */
export function answering(client, answer) {
  const shown = [];
  client.setRequestHandler("elicitation/create", ({ params }) => {
    shown.push(params);
    return typeof answer === "function" ? answer(params) : { action: answer };
  });
  return shown;
}

export const git = (cwd, ...args) =>
  execFileSync("git", ["-c", "user.name=Test", "-c", "user.email=test@example.com", ...args], {
    cwd,
    encoding: "utf8",
  });

/** A real repository with these files committed. */
export function repository(files) {
  const at = folder(files);
  for (const args of [
    ["init", "-q"],
    ["add", "-A"],
    ["commit", "-qm", "Start"],
  ]) {
    git(at(), ...args);
  }
  return at;
}
