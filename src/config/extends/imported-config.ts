import { isInside } from "../../base/paths.ts";
import { type ImportedAgent, UNRESTRICTED } from "../formats/imported.ts";
import { narrow } from "../formats/narrow.ts";
import { limitsIn, type Parsed } from "../resolve.ts";
import { resolveCodeMode } from "../sections/code-mode.ts";
import { withoutSecrets } from "../sections/servers.ts";
import { resolveSubagent } from "../sections/subagent.ts";
import { ownFilesOf } from "../sections/workspace.ts";
import { resolveSkills } from "../skills/listed.ts";
import { withNamedSkills } from "../skills/named.ts";
import type { AgentConfig, CodeModeConfig, Limits } from "../types.ts";
import type { Base } from "./base.ts";
import { chooseModels, warnOfAddress } from "./imported-models.ts";
import { codeModeKeysOf, keysPassedOver, readOwnKeys, withOwnServers } from "./own-keys.ts";

/** Makes a config of another product's agent: its base, with what the file adds, and without what the file forbids. */
export function configOfImported(file: string, imported: ImportedAgent, base: Base): AgentConfig {
  const { own, project } = readOwnKeys(file, imported, base);
  const passedOver = [
    ...imported.passedOver,
    ...aboveCeiling(imported, base),
    ...(own ? keysPassedOver(own.settings, base) : []),
  ];
  const named = [own?.settings.defaults?.model ?? [], imported.models].flat();
  const { models, why } = chooseModels(file, named, base, project, own);
  const { limits, ownLimits } = limitsOf(imported, own, base, passedOver);
  const hasOwnKeys =
    models.models.some(({ cloud, address }) => cloud ?? address?.api_key_env) && base.config.models.length === 0;
  const shareableEnv = hasOwnKeys
    ? withoutSecrets(base.config.shareableEnv, models.models, [])
    : base.config.shareableEnv;

  let config: AgentConfig = {
    ...base.config,
    ...models,
    file,
    name: imported.name,
    description: imported.description,
    limits,
    shareableEnv,
    writtenIn: base.settings.approve ? base.config.writtenIn : { ...base.config.writtenIn, approve: file },
  };
  if (own) config = withOwnKeys(config, own, base, passedOver);
  const role = { ...imported, name: config.name, models: [], maxTurns: undefined, timeoutMs: undefined };
  config = narrow(config, {
    ...role,
    generation: { ...imported.generation, ...own?.settings.defaults?.generationParams },
  });

  const sources = new Set([file, ...base.config.sources, ...(own?.context.sources ?? []), ...project.files]);
  const skills = withNamedSkills(file, imported.skills, config.skills, sources, passedOver);
  const workspace = config.workspace && {
    ...config.workspace,
    ownFiles: [...new Set([...config.workspace.ownFiles, ...ownFilesOf(sources, config.servers)])],
  };
  const refusals =
    base.config.models.length > 0
      ? []
      : models.models.flatMap(({ provider }) => project.refused.get(provider.urlVariable ?? "") ?? []);
  const moved = models.models.flatMap((model) => warnOfAddress(model, base, project) ?? []);
  return {
    ...config,
    workspace,
    servers: config.servers.map((server) =>
      server.kind === "workspace" && workspace ? { ...server, settings: workspace, env: shareableEnv } : server,
    ),
    workflow: imported.workflow,
    skills,
    sources: [...sources],
    imported: { product: imported.product, modelChoice: why, passedOver, ownLimits, parent: base.parent },
    warnings: [...new Set([...base.config.warnings, ...(own?.context.source.warnings ?? []), ...refusals, ...moved])],
  };
}

/** Says what the file would be allowed in the workspace, and its base is not. */
function aboveCeiling({ workspace: wanted }: ImportedAgent, { config: { workspace: most } }: Base): string[] {
  if (!wanted || !most) return [];
  const lacks = [
    wanted.access === "write" && most.access !== "write" && "change files",
    wanted.shell && !most.shell && "run commands",
    wanted.web && !most.web && "reach the web",
  ].filter(Boolean);
  return lacks.length > 0 ? [`The base's workspace does not let it ${lacks.join(" or ")}.`] : [];
}

/** A file's limit takes the place of our default, but it cannot raise one that the base sets. */
function limitsOf({ maxTurns, timeoutMs }: ImportedAgent, own: Parsed | undefined, base: Base, passedOver: string[]) {
  const most = limitsIn(base.settings);
  const wanted = Object.entries({ maxTurns, timeoutMs, ...(own && limitsIn(own.settings)) }) as [
    keyof Limits,
    number?,
  ][];
  const limits = { ...base.config.limits };
  const ownLimits: string[] = [];
  for (const [key, value] of wanted) {
    const name = key.replace(/Ms$/, "");
    if (value === undefined || value === most[key]) continue;
    if (value > (most[key] ?? Infinity)) {
      passedOver.push(`Its ${name} is above the base's limits.${name}, which holds.`);
    } else {
      limits[key] = value;
      ownLimits.push(name);
    }
  }
  return { limits, ownLimits };
}

function withOwnKeys(config: AgentConfig, own: Parsed, base: Base, passedOver: string[]): AgentConfig {
  const { subagent, defaults, workspace, approve = [] } = own.settings;
  const offered = resolveSubagent(
    { name: config.name, description: config.description || config.name, ...subagent },
    own.context,
  );
  const written = resolveCodeMode(defaults?.codeMode, ["defaults", "codeMode"], own.context);
  const fixed = codeModeKeysOf(base);
  const changes = Object.entries(written).filter(([key]) => key in (defaults?.codeMode ?? {}) && !fixed.includes(key));
  const { inputRoots: most } = config;
  const inputRoots =
    offered.inputRoots?.filter((root) => most?.some((folder) => isInside(folder, root)) ?? true) ?? most;
  if (offered.inputRoots && offered.inputRoots.length !== inputRoots?.length) {
    passedOver.push("Those of its inputRoots that are outside the base's are left out.");
  }
  const withChanges = (codeMode: CodeModeConfig): CodeModeConfig => ({ ...codeMode, ...Object.fromEntries(changes) });
  const added: AgentConfig = {
    ...config,
    ...offered,
    skills: resolveSkills(own.settings.skills ?? [], own.context, config.skills),
    ...withOwnServers(own, config, passedOver),
    inputRoots,
    writtenIn: { ...config.writtenIn, ...(approve.length > 0 && { approve: own.context.source.fileOf(["approve"]) }) },
    codeMode: withChanges(config.codeMode),
    models: config.models.map((model) => ({ ...model, codeMode: withChanges(model.codeMode) })),
    newModel: {
      ...config.newModel,
      settings: { ...config.newModel.settings, codeMode: withChanges(config.newModel.settings.codeMode) },
    },
  };
  own.context.source.throwMistakes();
  // The section means what it means in an agent.yaml, so `workspace: {}` only reads.
  const { access = "read", shell = false, web = false, isolation } = workspace ?? {};
  return narrow(added, {
    ...UNRESTRICTED,
    name: added.name,
    prompt: "",
    ...(workspace && { workspace: { access, shell, web, isolation } }),
    approve: [approve].flat(),
  });
}
