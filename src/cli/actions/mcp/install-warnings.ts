import { dirname, join } from "node:path";
import type { Env } from "../../../base/secrets.ts";
import { clip } from "../../../base/text.ts";
import { warn } from "../../../base/warn.ts";
import type { AgentSet } from "../../../runners/agent-set.ts";
import { hostNamed } from "./host-settings.ts";
import type { Tree } from "./install-tree.ts";
import { warnOfShadowedVariables } from "./shadowed-variables.ts";

/** Warns of what will not work in the host. `inHost` is the tree as it loads with `env`, which the host will give it. */
export function warnOfHostEnvironment(hostName: string, set: AgentSet, inHost: Tree, env: Env): void {
  const configs = set.agents.map(({ config }) => config);
  warnOfShadowedVariables(configs, env, `the shell's variables, which ${hostName} passes on`);

  const lacking = new Set([
    ...inHost.problems.filter((problem) => !set.problems.includes(problem)),
    ...inHost.top.flatMap(({ models, defaultModel, servers }) =>
      [...models.filter(({ ref }) => ref === defaultModel), ...servers].flatMap(({ unusable }) => unusable ?? []),
    ),
  ]);
  if (lacking.size > 0) {
    const [{ file, imported, newModel } = set.settings] = configs;
    const dotEnv = join(imported ? newModel.folder : dirname(file), ".env");
    const advice = `${hostName} will lack a variable: put what is needed in ${dotEnv}.`;
    warn([advice, ...[...lacking].slice(0, 10)].join("\n"));
  }
  for (const problem of inHost.problemsBelow) warn(`a subagent will not load in the host:\n${problem}`);

  const rootless = inHost.all.flatMap(({ config, hasRoot }) => (config.workspace && !hasRoot ? config.name : []));
  if (rootless.length > 0 && !hostNamed(hostName).projectFiles) {
    warn(
      `${hostName} opens no project, so there is no workspace for: ${clip(rootless.join(", "), 300)}. ` +
        "Install again with --workspace DIR. Until then, only work on inputs with absolute paths can succeed.",
    );
  }
}
