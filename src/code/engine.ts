import { orAbort } from "../base/abort.ts";
import { CAPS } from "../base/caps.ts";
import { type JsonObject, nestsDeeperThan, tryParse } from "../base/json.ts";
import { describeFiles } from "../base/output-files.ts";
import type { OutputFile, PersistedState } from "../base/result.ts";
import { type Env, redactValue } from "../base/secrets.ts";
import type { CodeModeConfig } from "../config/types.ts";
import type { CallContext, CallTool, ProgramRecording, Tool } from "../tools/tool.ts";
import { AGENT_GLOBALS, type ProgramAgents } from "./agents.ts";
import { type Artifact, artifactsIn, snapshot } from "./artifacts.ts";
import { declareForCheck, declareTask } from "./declarations.ts";
import { hintsFor, processHint } from "./hints.ts";
import { ProgramImages } from "./images.ts";
import { asFunction, type Compiled, explainStack, withoutFence } from "./program.ts";
import { execute, type SandboxResult } from "./sandbox/execute.ts";
import type { StartMessage } from "./sandbox/messages.ts";
import { explainDenials, sandboxEnv, withPackages, withReadable } from "./sandbox/permissions.ts";
import type { Sandbox, SandboxSpec } from "./sandbox/sandbox.ts";
import { isScratch, makeScratch, removeScratch } from "./sandbox/scratch.ts";
import { prestart, takeSandbox } from "./sandbox/spares.ts";

export interface EngineOptions {
  codeMode: CodeModeConfig;
  /** The environment without model keys. `permissions.env` says which of it a program may read. */
  env: Env;
  /** Present in an agent's run, whose programs have `task` and `finalAnswer`. */
  run?: { task: JsonObject; dataSchema?: JsonObject; answerSchema?: JsonObject };
  /** The state and folder to start with: those of a resumed run, or the folder from --cwd. */
  kept?: PersistedState;
  /** What programs may do in the workspace through `node:fs`. */
  workspaceAccess?: "read" | "write";
  /** Present if programs may make up agents: the declarations of those globals, for the model. */
  agentDeclarations?: string;
}

export interface ProgramRequest extends Pick<CallContext, "workspace" | "files" | "clocks"> {
  /** Set if a model will read the result. Images are then taken out of what the program prints and returns. */
  showsImages?: boolean;
  code: string;
  /** The code is plain JavaScript, and is run without being checked or compiled. */
  isCompiled?: boolean;
  agents?: ProgramAgents;
  tools: Tool[];
  payload?: unknown;
  timeoutSeconds?: number;
  outputChars?: number;
  recording?: ProgramRecording;
  call: CallTool;
  signal: AbortSignal;
}

export interface Execution extends Omit<SandboxResult, "state" | "last"> {
  /** The program was refused before any of it ran. */
  rejected?: boolean;
  /** The program's return value, formatted as text. */
  shown?: string;
  /**
   * If the program showed nothing and ends in a call: that call's result, as text. A model is shown it. It is not part
   * of `value`, so that `agent code` prints nothing for such a script.
   */
  lastResult?: string;
  artifacts: Artifact[];
  files: OutputFile[];
  images?: ProgramImages;
  /** What persists for the next program, if this one changed it. */
  kept?: PersistedState;
}

const DEFAULT_TIMEOUT = 60;
const declared = new WeakMap<Tool[], string>();
let checking: Promise<typeof import("./check/compile.ts")> | undefined;
const checker = () => (checking ??= import("./check/compile.ts"));

const asJson = (value: unknown) => JSON.stringify(value);

/** Code mode for one run or one client: checks programs, and runs each in a sandbox of its own. */
export class Engine {
  readonly options: EngineOptions;
  readonly #spec: SandboxSpec;
  #kept: PersistedState;
  #last: Promise<unknown> = Promise.resolve();

  constructor(options: EngineOptions) {
    const { permissions, maxMemoryMb, packages } = options.codeMode;
    this.options = options;
    this.#kept = options.kept ?? {};
    const brokered = options.workspaceAccess !== undefined && permissions !== "all";
    this.#spec = { permissions, maxMemoryMb, packages, env: sandboxEnv(permissions, options.env), brokered };
  }

  /** Starts the sandbox and the compiler while the model is still writing. */
  warmUp(tools: Tool[]): void {
    this.#prestart();
    if (!checking) {
      checker()
        .then(({ compile }) => compile("", this.#declarations(tools)))
        .catch(() => {});
    }
  }

  /**
   * Starts a spare sandbox. A spare gets a new folder when it starts, so it is useless if the folder is already chosen.
   */
  #prestart(): void {
    if (!this.options.codeMode.persistState && !this.#kept.folder) prestart(this.#spec);
  }

  #declarations(tools: Tool[]): string {
    const text = declared.get(tools) ?? declareForCheck(tools);
    declared.set(tools, text);
    const { run, codeMode, workspaceAccess } = this.options;
    const globals = ["search_tools", run ? "finalAnswer" : "payload", ...(codeMode.persistState ? ["state"] : [])];
    if (workspaceAccess) globals.push("workspaceRoot");
    if (this.options.agentDeclarations) globals.push(...AGENT_GLOBALS);
    return `${text}\n${run ? declareTask(run.dataSchema, run.task.patch !== undefined) : ""}\ndeclare const ${globals.map((name) => `${name}: any`).join(", ")};`;
  }

  run(request: ProgramRequest): Promise<Execution> {
    if (!this.options.codeMode.persistState) return this.#run(request);
    // Programs that share state take turns, or one would overwrite what another stored.
    const running = this.#last.then(() => this.#run(request));
    this.#last = running.catch(() => {});
    return running;
  }

  /** A broker is asked at each use, so any spare will do. Flags are fixed at the start, so other files need a new one. */
  async #sandboxFor({ workspace, files }: ProgramRequest, folder: string | undefined): Promise<Sandbox> {
    const { permissions, brokered, packages, env } = this.#spec;
    const readable = brokered ? [] : (files?.readable() ?? []);
    const sandbox = await takeSandbox({ ...this.#spec, permissions: withReadable(permissions, readable), folder });
    const granted = withPackages(permissions, packages);
    const { workspaceAccess: access } = this.options;
    if (sandbox.broker && access && granted !== "all") {
      const { policyFor } = await import("./sandbox/policy.ts");
      const where = { pid: sandbox.child.pid, folder: sandbox.folder };
      sandbox.broker.policy = policyFor({ permissions: granted, env, ...where, access, workspace, files });
    }
    return sandbox;
  }

  async #compile({ code, isCompiled, tools, signal }: ProgramRequest): Promise<Compiled> {
    if (isCompiled) return { js: asFunction(code, false), endsInValue: false };
    if (!checking) this.#prestart();
    const { compile } = await checker();
    return orAbort(compile(withoutFence(code), this.#declarations(tools), this.options.run?.answerSchema), signal);
  }

  async #run(request: ProgramRequest): Promise<Execution> {
    const { code, tools, payload, recording, signal, workspace, clocks } = request;
    const { timeoutSeconds = DEFAULT_TIMEOUT, outputChars = CAPS.excerptChars / 2 } = request;
    const { codeMode, run, workspaceAccess } = this.options;
    if (code.length > CAPS.programChars) {
      return rejection(`The program is over the limit of ${CAPS.programChars} characters.`);
    }
    const compiled = await this.#compile(request);
    if ("errors" in compiled) return rejection(compiled.errors);

    const encode = codeMode.resultFormat === "toon" ? (await import("@toon-format/toon")).encode : asJson;
    const images = request.showsImages ? new ProgramImages() : undefined;
    function format(given: unknown): string {
      const value = images ? images.extract(given) : given;
      return typeof value === "string" ? value : encode(value);
    }
    const call: CallTool = async (...args) => {
      const result = await request.call(...args);
      images?.noteResult(result);
      return result;
    };
    const earlier = this.#kept;
    const folder = earlier.folder ?? (codeMode.persistState ? makeScratch() : undefined);
    const before = folder ? snapshot(folder) : new Map();
    const sandbox = await this.#sandboxFor(request, folder);
    recording?.onFolder(sandbox.folder);
    const running = execute(sandbox, {
      program: {
        js: compiled.js,
        guard: guardFor(this.options, sandbox.folder),
        hasBroker: sandbox.broker !== undefined,
        globals: {
          ...(run ? { task: run.task } : { payload }),
          ...(workspaceAccess && { workspaceRoot: workspace?.root }),
        },
        processHint: processHint(codeMode.permissions, tools),
        canAnswer: run !== undefined,
        packages: codeMode.packages,
        state: codeMode.persistState ? (earlier.state ?? "") : undefined,
      },
      timeoutSeconds: Math.min(Math.max(1, timeoutSeconds), codeMode.maxTimeout),
      maxMemoryMb: codeMode.maxMemoryMb,
      recording,
      agents: request.agents,
      format,
      tools,
      outputChars,
      call,
      clocks,
      signal,
    });
    const { state = earlier.state, ...given } = await running;
    const { last, ...ended } = redactValue(given);
    // The next spare starts after a short delay, because spawning blocks this thread and would hold up the result.
    if (!request.isCompiled) setTimeout(() => this.#prestart(), 5).unref();

    const artifacts = artifactsIn(sandbox.folder, before);
    const files = describeFiles(artifacts.map(({ path }) => path));
    images?.addFiles(files);
    if (!folder && artifacts.length === 0) removeScratch(sandbox.folder);
    if (state !== earlier.state || folder !== earlier.folder) this.#kept = { state, folder };
    const lastValue = last !== undefined && ended.output === "" ? readLast(last) : undefined;
    const value = compiled.endsInValue && lastValue !== undefined ? lastValue : ended.value;
    const showsNothing = value === undefined && artifacts.length === 0;
    const hints = hintsFor({
      js: compiled.js,
      error: ended.error,
      folder: sandbox.folder,
      inRun: run !== undefined,
      workspaceRoot: workspaceAccess && workspace?.root,
    });
    return {
      ...ended,
      value,
      caution: [ended.caution, ...hints].filter(Boolean).join("\n") || undefined,
      ...(showsNothing && lastValue !== undefined && { lastResult: format(lastValue) }),
      output: explainDenials(ended.output),
      error:
        ended.error === undefined ? undefined : explainDenials(explainStack(ended.error, compiled.sourceMap, code)),
      shown: value === undefined ? undefined : format(value),
      kept: this.#kept === earlier ? undefined : this.#kept,
      artifacts,
      files,
      images,
    };
  }
}

const rejection = (error: string): Execution => ({
  rejected: true,
  error,
  output: "",
  incomplete: false,
  artifacts: [],
  files: [],
});

function readLast(json: string): unknown {
  const value = tryParse(json);
  return nestsDeeperThan(value, CAPS.nesting) ? json : value;
}

function guardFor(
  { codeMode: { permissions }, workspaceAccess }: EngineOptions,
  folder: string,
): StartMessage["guard"] {
  if (!isScratch(folder)) return {};
  const writes = permissions === "all" || permissions.write.length > 0 || workspaceAccess === "write";
  return writes ? { scratch: folder } : undefined;
}
