import type { ChildProcess } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { SourceFile } from "typescript/ast";
import {
  API,
  type Checker,
  type Diagnostic,
  ModuleDetectionKind,
  ModuleKind,
  ScriptTarget,
  type TranspileOutput,
} from "typescript/async";
import { createFileSystemLayer, createFileSystemWithLib } from "typescript/fs";
import { deferred, within } from "../../base/abort.ts";
import { keepsUsAlive, supervise } from "../../base/processes.ts";

const [DECLARATIONS, GLOBALS, PROGRAM] = ["/check/tools.d.ts", "/check/globals.d.ts", "/check/program.ts"];
const PARSED = "/parse/program.ts";
const LANGUAGE = { target: ScriptTarget.ES2023, moduleDetection: ModuleDetectionKind.Force };
const TIMEOUT_MS = 20_000;
const IDLE_MS = 60_000;
const CATALOGS_KEPT = 32;

export interface Analysis {
  diagnostics: readonly Diagnostic[];
  checker: Checker;
  /** The syntax tree whose nodes can be passed to `checker`. */
  tree(): Promise<SourceFile | undefined>;
}

/** TypeScript's native compiler in a process of its own. It sees its libraries and no other file. */
export class Compiler {
  readonly #api = new API({ cwd: process.platform === "win32" ? undefined : "/" });
  readonly #projects = new Map<string, ReturnType<typeof openProject>>();
  readonly #waiting = new Set<() => void>();
  #child: ChildProcess | undefined;
  #idle: NodeJS.Timeout | undefined;
  #ended = false;

  static #current: Compiler | undefined;

  private constructor() {
    subscribe("child_process", this.#onChildProcess);
  }

  /** Runs `work` on the shared compiler. Resolves to undefined if that dies or takes too long. */
  static use<Value>(work: (compiler: Compiler) => Promise<Value>): Promise<Value | undefined> {
    if (!Compiler.#current || Compiler.#current.#ended) Compiler.#current = new Compiler();
    return Compiler.#current.#run(work);
  }

  async #run<Value>(work: (compiler: Compiler) => Promise<Value>): Promise<Value | undefined> {
    clearTimeout(this.#idle);
    if (this.#child) keepsUsAlive(this.#child, true);
    const gaveUp = deferred<undefined>();
    const giveUp = () => gaveUp.resolve(undefined);
    this.#waiting.add(giveUp);

    try {
      const value = await within(TIMEOUT_MS, Promise.race([work(this), gaveUp.promise]));
      if (value === undefined) this.#end();
      return value;
    } catch (error) {
      this.#end();
      throw error;
    } finally {
      this.#waiting.delete(giveUp);
      if (this.#waiting.size === 0) {
        if (this.#child) keepsUsAlive(this.#child, false);
        this.#idle = setTimeout(() => this.#end(), IDLE_MS).unref();
      }
    }
  }

  /**
   * TypeScript's API does not expose its child process, so we catch it on Node's `child_process` diagnostics channel.
   */
  readonly #onChildProcess = (message: unknown) => {
    const child = (message as { process: ChildProcess }).process;
    child.once("spawn", () => {
      if (this.#child || !child.spawnargs.includes("--api")) return;
      unsubscribe("child_process", this.#onChildProcess);
      this.#child = child;
      supervise(child, { group: false });
      child.once("exit", () => this.#end());
    });
  };

  #end(): void {
    if (this.#ended) return;
    this.#ended = true;
    unsubscribe("child_process", this.#onChildProcess);
    for (const giveUp of this.#waiting) giveUp();
    this.#child?.kill("SIGKILL");
    this.#api.close().catch(() => {});
  }

  /**
   * Compiles to CommonJS, which leaves top-level `return` and `await` alone, so the output can be a function's body.
   */
  transpile(code: string): Promise<TranspileOutput> {
    const compilerOptions = { ...LANGUAGE, module: ModuleKind.CommonJS, sourceMap: true, removeComments: true };
    return this.#api.transpileModule(code, { compilerOptions, fileName: "program.ts", reportDiagnostics: true });
  }

  async parse(program: string): Promise<SourceFile> {
    const retained = await this.#api.createSourceFile(PARSED, program);
    // The whole tree has been copied to this process.
    retained.dispose().catch(() => {});
    return retained.sourceFile;
  }

  diagnose(declarations: string, globals: string, program: string): Promise<readonly Diagnostic[]> {
    return this.analyse(declarations, globals, program, async ({ diagnostics }) => diagnostics);
  }

  /** Type-checks a program. The project for each set of declarations is cached, so only the program is parsed again. */
  async analyse<Value>(
    declarations: string,
    globals: string,
    program: string,
    read: (analysis: Analysis) => Promise<Value>,
  ): Promise<Value> {
    const key = declarations + globals;
    const project = this.#projects.get(key) ?? openProject(this.#api, declarations, globals);
    this.#projects.delete(key);
    this.#projects.set(key, project);
    const [oldest] = this.#projects;
    if (oldest && this.#projects.size > CATALOGS_KEPT) {
      this.#projects.delete(oldest[0]);
      oldest[1].then((snapshot) => snapshot.dispose()).catch(() => {});
    }
    const base = await project;
    const { id } = base.operation.createdPrograms[0];
    const snapshot = await base.update({
      fileSystem: createFileSystemLayer([[PROGRAM, program]]),
      ensurePrograms: [id],
    });
    try {
      const checked = snapshot.getProgram(id);
      if (!checked) throw new Error("it lost the program");
      return await read({
        diagnostics: await checked.getSemanticDiagnostics(PROGRAM),
        checker: checked.getProject().checker,
        tree: () => checked.getSourceFile(PROGRAM),
      });
    } finally {
      snapshot.dispose().catch(() => {});
    }
  }
}

const openProject = (api: API, declarations: string, globals: string) =>
  api.createSnapshot({
    fileSystem: createFileSystemWithLib([
      [DECLARATIONS, declarations],
      [GLOBALS, globals],
      [PROGRAM, "export {};"],
    ]),
    createPrograms: [
      {
        rootFiles: [DECLARATIONS, GLOBALS, PROGRAM],
        compilerOptions: {
          ...LANGUAGE,
          module: ModuleKind.ESNext,
          lib: ["lib.esnext.d.ts"],
          types: [],
          strict: false,
          noImplicitAny: true,
          noResolve: true,
          skipLibCheck: true,
        },
      },
    ],
  });
