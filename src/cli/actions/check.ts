import { redact } from "../../base/secrets.ts";
import { plural, printable } from "../../base/text.ts";
import { checkTree, type SetCheck } from "../../runners/check-tree.ts";
import { drawCheck, mark, shortList } from "../check-report.ts";
import { note, print } from "../print.ts";
import { type ConfigOption, EXIT, interruption, openConfigSet } from "../session.ts";

export async function check(options: ConfigOption & { live?: boolean }): Promise<void> {
  const configs = openConfigSet(options);
  const signal = interruption();
  try {
    const tree = await checkTree(configs, signal);
    const { lines, problems } = drawCheck(tree);
    print(redact(lines.join("\n")));
    if (options.live) problems.push(...(await tryModels(tree, signal)));
    note(
      problems.length === 0 ? "No problems found." : `${plural(problems.length, "problem")}:\n${problems.join("\n")}`,
    );
    process.exitCode = problems.length === 0 ? EXIT.done : EXIT.usage;
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  if (signal.aborted) process.exitCode = EXIT.interrupted;
}

/** Prints a line for each model as it answers, and returns the problems. */
async function tryModels(tree: SetCheck, signal: AbortSignal): Promise<string[]> {
  const { checkLive } = await import("../../runners/check-live.ts");
  const problems: string[] = [];
  let tried = 0;
  for await (const { model, agents, works, finding } of checkLive(tree, signal)) {
    const [name, users] = [`${model.type}/${model.id}`, shortList(agents)];
    print(`${tried++ === 0 ? "\n" : ""}${mark(works)} ${name} (${users}): ${printable(redact(finding))}`);
    if (!works) problems.push(`${users}: model "${model.ref}" (${name}) failed its request, as shown above.`);
  }
  if (tried === 0) note("No request was sent, since no model here is both real and usable.");
  return problems;
}
