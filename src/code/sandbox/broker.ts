import { randomUUID } from "node:crypto";
import { createServer, type Server, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf } from "../../base/errors.ts";
import { objectOr, tryParse } from "../../base/json.ts";
import { lineSplitter } from "../../base/lines.ts";
import { IS_WINDOWS } from "../../base/processes.ts";

/** Returns to allow, and throws to deny. `value` is absent where Deno asks about a whole kind of permission. */
export type Policy = (permission: string, value: string | undefined) => void | Promise<void>;

/** macOS allows a socket's path 104 bytes. */
const LONGEST_PATH = 100;

/**
 * Answers a Deno process's permission checks one by one, in place of its flags. The flags compare paths as they are
 * written, so they would let a link in the workspace lead anywhere, and could not close its secret files.
 */
export class Broker {
  /** For the variable DENO_PERMISSION_BROKER_PATH. */
  readonly path: string;
  policy: Policy = () => {
    throw new Error("The program has not started.");
  };
  readonly #server: Server;

  constructor() {
    const name = `agent-tree-${randomUUID().slice(-12)}`;
    const folder = Buffer.byteLength(join(tmpdir(), name)) < LONGEST_PATH ? tmpdir() : "/tmp";
    this.path = IS_WINDOWS ? `\\\\.\\pipe\\${name}` : join(folder, name);
    // If it cannot listen, Deno fails to start and says why.
    this.#server = createServer((socket) => this.#serve(socket)).on("error", () => {});
    this.#server.listen(this.path).unref();
  }

  #serve(socket: Socket): void {
    // Deno connects once, when it starts. Nobody else may connect after that.
    this.close();
    const onLine = async (line: string) => {
      const { id, permission, value } = objectOr(tryParse(line));
      let verdict: object = { result: "allow" };
      try {
        await this.policy(String(permission), typeof value === "string" ? value : undefined);
      } catch (error) {
        verdict = { result: "deny", reason: messageOf(error) };
      }
      socket.write(`${JSON.stringify({ id, ...verdict })}\n`);
    };
    const onData = lineSplitter(
      64 * 1024,
      (line) => void onLine(line),
      () => socket.destroy(),
    );
    socket
      .on("data", onData)
      .on("error", () => {})
      .unref();
  }

  close(): void {
    this.#server.close();
  }
}
