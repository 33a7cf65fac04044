import { existsSync, mkdtempSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { onAbort } from "../../base/abort.ts";
import { isInside, realPath } from "../../base/paths.ts";
import { lockedFiles } from "../../config/folder/served.ts";
import { Reach } from "../../config/folder/writes.ts";
import type { ServerSandbox, StdioServer } from "../../config/types.ts";
import { type Connection, type ConnectionEvents, SessionExpired } from "../../tools/tool.ts";
import { tempVariables, withoutKeys } from "../shell/environment.ts";
import { Cleanup } from "./cleanup.ts";
import { confine } from "./confine.ts";
import { confinementProblem } from "./probe.ts";

/** Connects to a stdio server that runs confined. Where no sandbox works, it is not started. */
export async function connectConfined(
  server: StdioServer,
  { write, net, ownVariables, ownFiles }: ServerSandbox,
  events: ConnectionEvents,
  connect: (server: StdioServer, events: ConnectionEvents) => Promise<Connection>,
): Promise<Connection> {
  const problem = await confinementProblem();
  if (problem) throw new Error(`it has "sandbox", and none works here. ${problem} Or remove "sandbox" to trust it.`);
  const missing = write.find((path) => !existsSync(path));
  if (missing) throw new Error(`sandbox.write names ${missing}, which does not exist. Create it, or name its folder.`);

  const cleanup = new Cleanup();
  try {
    const temp = realPath(mkdtempSync(join(tmpdir(), "agent-tree-server-")));
    cleanup.remove(temp);
    cleanup.surviveKill();
    const env = { ...withoutKeys(server.env, ownVariables), ...tempVariables(temp) };
    // Searching a whole home folder would take minutes.
    const projects = [server.cwd, ...write].filter((path) => !isInside(realPath(path), realPath(homedir())));
    const locked = lockedFiles(ownFiles, write);
    const reach = new Reach(write, locked);
    const policy = { write, temp, read: [server.cwd], projects, ownFiles: locked, web: net.length > 0 && net };
    const confined = await confine({ ...server, env }, policy, events.signal);
    cleanup.add(() => confined[Symbol.dispose]());

    let isClosing = false;
    const onClose = () => {
      events.onClose();
      // When we are the ones who close it, this is called while the server is still running.
      if (!isClosing) cleanup.run();
    };
    const connection = await connect({ ...server, ...confined.command }, { ...events, onClose });
    let closing: Promise<void> | undefined;
    function close(): Promise<void> {
      isClosing = true;
      return (closing ??= connection.close().finally(() => cleanup.run()));
    }
    if (write.length === 0) return { ...connection, close };

    const runs = new WeakSet<AbortSignal>();
    let openCalls = 0;
    const call: Connection["call"] = async (tool, args, context) => {
      // A sandbox cannot be given new locks, so a file that was replaced or added takes a new process.
      if (closing || (openCalls === 0 && !reach.excludes(lockedFiles(ownFiles, write)))) {
        await close();
        events.onClose();
        throw new Error("The server had to be started again. Repeat the call.", { cause: new SessionExpired() });
      }
      if (!runs.has(context.runSignal)) {
        runs.add(context.runSignal);
        const writing = reach.open();
        onAbort(context.runSignal, () => writing[Symbol.dispose]());
      }
      openCalls++;
      return connection.call(tool, args, context).finally(() => openCalls--);
    };
    return { ...connection, call, close };
  } catch (error) {
    cleanup.run();
    throw error;
  }
}
