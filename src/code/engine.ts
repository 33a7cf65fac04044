import { orAbort } from "../base/abort.ts";
import { CAPS } from "../base/caps.ts";
import type { JsonObject } from "../base/json.ts";
import { type Env, redact } from "../base/secrets.ts";
import type { CodeMode } from "../config/types.ts";
import type { CallTool, Tool } from "../tools/tool.ts";
import { declareForCheck, declareTask } from "./declarations.ts";
import { type Ended, execute } from "./execute.ts";
import { explainDenials, sandboxEnv } from "./permissions.ts";
import { asFunction, explainStack } from "./program.ts";
import type { SandboxSpec } from "./sandbox.ts";
import { removeScratch } from "./scratch.ts";
import { prestart, takeSandbox } from "./spares.ts";

export interface Setting {
  codeMode: CodeMode;
  /** The environment less model keys, from which `permissions.env` picks. */
  env: Env;
  /** Present in an agent's run, whose programs have `task` and `finalAnswer`. */
  run?: { task: JsonObject; dataSchema?: JsonObject };
}

export interface Request {
  code: string;
  tools: Tool[];
  timeoutSeconds?: number;
  outputChars?: number;
  call: CallTool;
  signal: AbortSignal;
}

export interface Execution extends Ended {
  /** The program was refused before any of it ran. */
  rejected?: boolean;
}

const DEFAULT_TIMEOUT = 60;
const declared = new WeakMap<Tool[], string>();
let checking: Promise<typeof import("./check.ts")> | undefined;
const checker = () => (checking ??= import("./check.ts"));

/** Code mode for one run or one client: checks programs, and runs each in a sandbox of its own. */
export class Engine {
  readonly setting: Setting;
  readonly #spec: SandboxSpec;

  constructor(setting: Setting) {
    const { permissions, maxMemoryMb } = setting.codeMode;
    this.setting = setting;
    this.#spec = { permissions, maxMemoryMb, env: sandboxEnv(permissions, setting.env) };
  }

  /** Starts the sandbox and the compiler while the model is still writing. */
  warmUp(tools: Tool[]): void {
    prestart(this.#spec);
    if (!checking)
      checker()
        .then(({ compile }) => compile("", this.#declarations(tools)))
        .catch(() => {});
  }

  readonly format = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));

  #declarations(tools: Tool[]): string {
    const text = declared.get(tools) ?? declareForCheck(tools);
    declared.set(tools, text);
    const { run } = this.setting;
    return run ? `${text}\n${declareTask(run.dataSchema)}\ndeclare function finalAnswer(value: any): void;` : text;
  }

  async run({
    code,
    tools,
    call,
    signal,
    timeoutSeconds = DEFAULT_TIMEOUT,
    outputChars = CAPS.excerptChars / 2,
  }: Request): Promise<Execution> {
    const { codeMode, run } = this.setting;
    if (code.length > CAPS.programChars)
      return rejection(`The program is over the limit of ${CAPS.programChars} characters.`);
    prestart(this.#spec);
    const compiled = await orAbort((await checker()).compile(withoutFence(code), this.#declarations(tools)), signal);
    if ("errors" in compiled) return rejection(compiled.errors);

    const sandbox = await takeSandbox(this.#spec);
    const running = execute(sandbox, {
      program: { js: asFunction(compiled.js), task: run?.task, canAnswer: run !== undefined },
      timeoutSeconds: Math.min(Math.max(1, timeoutSeconds), codeMode.maxTimeout),
      maxMemoryMb: codeMode.maxMemoryMb,
      format: this.format,
      tools,
      outputChars,
      call,
      signal,
    });
    prestart(this.#spec);
    const ended = await running;
    removeScratch(sandbox.folder);
    const error =
      ended.error === undefined ? undefined : redact(explainDenials(explainStack(ended.error, compiled.sourceMap)));
    return { ...ended, output: redact(explainDenials(ended.output)), error };
  }
}

const rejection = (error: string): Execution => ({ rejected: true, error, output: "", paid: [], incomplete: false });

/** Blanks a Markdown fence or a shebang around the program, keeping its line numbers. */
const withoutFence = (code: string): string => code.replace(/^(\s*)```\w*(\n[^]*)```\s*$/, "$1$2").replace(/^#!.*/, "");
