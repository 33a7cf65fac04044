import { spawn } from "node:child_process";
import { rootCauseOf } from "../../../base/errors.ts";
import { didYouMean, plural } from "../../../base/text.ts";
import type { RemoteServer } from "../../../config/types.ts";
import { signIn } from "../../../tools/mcp/login.ts";
import { note } from "../../print.ts";
import { type ConfigOption, usageError, withAgent } from "../../session.ts";

export const login = (name: string, options: ConfigOption & { browser: boolean }): Promise<void> =>
  withAgent(options, async ({ config, pool }, signal) => {
    const remote = config.servers.filter(
      (server): server is RemoteServer => server.kind === "http" || server.kind === "sse",
    );
    const server = remote.find((each) => each.name === name);
    if (!server) {
      throw usageError(
        `There is no remote server "${name}". ${didYouMean(
          name,
          remote.map((each) => each.name),
        )}`,
      );
    }
    if (server.unusable) throw usageError(server.unusable);
    function visit(url: URL): void {
      // The URL comes from the server and is passed to the system's opener, which would also open files and apps.
      if (!/^https?:$/.test(url.protocol)) throw new Error("its authorization page is not a web address");
      note(`Sign in at:\n${url.href}`);
      if (options.browser) openInBrowser(url.href);
    }
    if (server.oauth?.grant !== "client_credentials") {
      await signIn(server, visit, signal).catch((cause: unknown) =>
        Promise.reject(new Error(`Cannot sign in to "${name}": ${rootCauseOf(cause)}`, { cause })),
      );
    }
    note(`Signed in to "${name}", which has ${plural((await pool.refresh(server)).length, "tool")}.`);
  });

function openInBrowser(url: string): void {
  const usual =
    process.platform === "win32"
      ? ["rundll32", "url.dll,FileProtocolHandler"]
      : [process.platform === "darwin" ? "open" : "xdg-open"];
  const [command = "", ...args] = process.env.BROWSER ? [process.env.BROWSER] : usual;
  // If no browser starts, the person can use the URL that was printed.
  spawn(command, [...args, url], { stdio: "ignore", detached: true })
    .on("error", () => {})
    .unref();
}
