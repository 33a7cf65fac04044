import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { deferred } from "../../base/abort.ts";
import { CAPS } from "../../base/caps.ts";
import { AgentError } from "../../base/errors.ts";
import { toJson, tryParseExact } from "../../base/exact-json.ts";
import { isObject, type JsonObject, tryParse } from "../../base/json.ts";
import { lineSplitter } from "../../base/lines.ts";
import { agentHome, installed } from "../../base/paths.ts";
import { IS_WINDOWS, OWN_GROUP, signalGroup, supervise } from "../../base/processes.ts";
import type { Env } from "../../base/secrets.ts";
import type { Package, Permissions } from "../../config/types.ts";
import { Broker } from "./broker.ts";
import { type CallReply, READY, type StartMessage } from "./messages.ts";
import { permissionFlags, TEMP_VARIABLE, withPackages } from "./permissions.ts";
import { withExponents } from "./program-json.ts";
import { makeScratch, removeScratch } from "./scratch.ts";

export interface SandboxSpec {
  permissions: Permissions;
  maxMemoryMb: number;
  env: Env;
  packages: Package[];
  /** Its working folder. By default it gets a new scratch folder. */
  folder?: string;
  /** A broker decides its permissions, and Deno then ignores the flags. */
  brokered?: boolean;
}

export interface SandboxListener {
  message(message: JsonObject, size: number): void;
  /** What the program wrote to stdout or stderr by other means than `console`. */
  text(text: string): void;
  tooLarge(): void;
}

const ISOLATED = ["--no-lock", "--no-prompt", "--no-remote", "--no-check", "--quiet"];

/** One Deno process, for one program. */
export class Sandbox {
  readonly child: ChildProcessWithoutNullStreams;
  readonly folder: string;
  /** Whether the folder is this sandbox's own. */
  readonly ownsFolder: boolean;
  /** Resolves to false if the process ends before it can take a program. */
  readonly ready: Promise<boolean>;
  /** Resolves, once its output is read, to its exit status or signal. */
  readonly closed: Promise<number | string>;
  readonly broker: Broker | undefined;
  stderr = "";
  isReady = false;
  readonly #marker = randomUUID();
  #listener: SandboxListener | undefined;

  constructor({ permissions, maxMemoryMb, env, packages, folder, brokered }: SandboxSpec) {
    this.broker = brokered ? new Broker() : undefined;
    this.folder = folder ?? makeScratch();
    this.ownsFolder = folder === undefined;
    const granted = permissionFlags(withPackages(permissions, packages), this.folder);
    const flags = [
      ...ISOLATED,
      packages.length === 0 ? "--no-npm" : "--node-modules-dir=manual",
      // Packages and node:child_process read many variables. With this flag, those not granted are unset and do not
      // throw.
      ...(permissions !== "all" && packages.length + permissions.run.length > 0 ? ["--ignore-env"] : []),
      // Web storage is kept by origin, and would otherwise be shared between programs.
      `--location=https://${this.#marker}.invalid`,
      `--v8-flags=--max-old-space-size=${maxMemoryMb}`,
      ...granted.flags,
    ];
    this.child = spawn(denoBinary(), ["run", ...flags, installed("dist", "guest.js")], {
      ...OWN_GROUP,
      cwd: this.folder,
      env: {
        ...env,
        [TEMP_VARIABLE]: this.folder,
        NO_COLOR: "1",
        DENO_NO_UPDATE_CHECK: "1",
        DENO_DIR: agentHome("cache", "deno"),
        ...(this.broker && { DENO_PERMISSION_BROKER_PATH: this.broker.path }),
      },
    });
    supervise(this.child);
    const [ready, closed] = [deferred<boolean>(), deferred<number | string>()];
    [this.ready, this.closed] = [ready.promise, closed.promise];
    void closed.promise.then(() => ready.resolve(false));
    void ready.promise.then((isReady) => {
      this.isReady = isReady;
      if (!isReady) this.broker?.close();
      if (granted.file) removeScratch(granted.file);
    });
    this.child.on("error", (error) => closed.resolve(error.message));
    this.child.on("close", (code, signal) => closed.resolve(signal ?? code ?? 0));
    // A process that the program detached may keep the pipes open, so after "exit" we wait only briefly for "close".
    this.child.on("exit", (code, signal) => setTimeout(() => closed.resolve(signal ?? code ?? 0), 1000).unref());
    const onLine = (line: string) =>
      this.#listener ? this.#readLine(line, this.#listener) : line === READY && ready.resolve(true);
    this.child.stdout?.on(
      "data",
      lineSplitter(CAPS.messageBytes, onLine, () => this.#listener?.tooLarge()),
    );
    this.child.stderr?.setEncoding("utf8").on("data", (text: string) => {
      this.stderr = (this.stderr + text).slice(-8000);
      this.#listener?.text(text.replace(/^Warning Permission broker .*\n+/m, ""));
    });
  }

  #readLine(line: string, listener: SandboxListener): void {
    const at = line.indexOf(this.#marker);
    if (at < 0) return listener.text(`${line}\n`);
    if (at > 0) listener.text(line.slice(0, at));
    const json = line.slice(at + this.#marker.length);
    // Only calls and answers carry exact numbers. What a program prints or returns is parsed the ordinary way.
    const message = /^\{"type":"(?:call"|end","answer")/.test(json) ? tryParseExact(json) : tryParse(json);
    if (isObject(message)) listener.message(message, line.length);
  }

  start(program: Omit<StartMessage, "marker">, listener: SandboxListener): void {
    this.#listener = listener;
    this.send({ ...program, marker: this.#marker });
  }

  send(message: StartMessage | CallReply): void {
    const json = toJson(message);
    const line = /\d{16}/.test(json) ? toJson(withExponents(message)) : json;
    if (this.child.stdin.writable) this.child.stdin.write(`${line}\n`);
  }

  get alive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  kill(signal: NodeJS.Signals = "SIGKILL"): void {
    this.broker?.close();
    if (this.alive) signalGroup(this.child, signal);
  }
}

let binary: string | undefined;

/** Finds the binary in Deno's platform package. Its npm launcher needs install scripts, and would start Node first. */
function denoBinary(): string {
  const target = `@deno/${process.platform}-${process.arch}${process.platform === "linux" ? "-glibc" : ""}`;
  try {
    binary ??= join(
      dirname(
        createRequire(createRequire(import.meta.url).resolve("deno/package.json")).resolve(`${target}/package.json`),
      ),
      IS_WINDOWS ? "deno.exe" : "deno",
    );
    return binary;
  } catch (cause) {
    throw new AgentError(
      "server_unavailable",
      `code mode needs the package ${target}. Reinstall agent-tree, with its optional dependencies.`,
      { cause },
    );
  }
}
