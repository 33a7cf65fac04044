import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { addSecret, MARKER } from "../../src/base/secrets.ts";
import { folder } from "./files.mjs";
import { shell, sleeper } from "./shell.ts";

/** What workspace.bash does alike with a sandbox and without. */
export function shellContract() {
  test("a non-zero exit is a result, with each stream apart", async () => {
    const { sh } = await shell();
    expect(await sh("echo out; echo err >&2; exit 3")).toEqual({
      exitCode: 3,
      stdout: "out\n",
      stderr: "err\n",
      truncated: false,
      timedOut: false,
    });
  });

  test("a model reads both streams and the exit code, without colour", async () => {
    const { shown } = await shell();
    expect(await shown(String.raw`printf '\033[31mred\033[0m\n'; echo err >&2`)).toBe(
      "red\n[stderr]\nerr\n[exit code 0]",
    );
  });

  test("a command can open /dev/stdout and /dev/stderr", async () => {
    const { shown } = await shell();
    expect(await shown("echo a > /dev/stdout; echo b > /dev/stderr")).toBe("a\n[stderr]\nb\n[exit code 0]");
  });

  test("a command that a signal ends has the exit code that a shell would give it", async () => {
    const { sh } = await shell();
    expect((await sh("kill -9 $$")).exitCode).toBe(137);
  });

  test("it starts in the workspace, whatever is in that folder's name", async () => {
    const name = `it's "$(odd)" é`;
    const at = folder({ [`${name}/a`]: "" });
    const { sh } = await shell((...parts) => at(name, ...parts));
    await sh("pwd > here");
    expect(readFileSync(at(name, "here"), "utf8")).toBe(`${at(name)}\n`);
  });

  test("stdin is closed", async () => {
    const { sh } = await shell();
    expect((await sh("cat; echo done")).stdout).toBe("done\n");
  });

  test("TMPDIR is the run's own folder, and is kept between commands", async () => {
    const { sh, workspace } = await shell(folder(), { access: "read" });
    await sh('echo "$TMPDIR" > "$TMPDIR/note"');
    expect((await sh('cat "$TMPDIR/note"')).stdout).toBe(`${workspace.temp}\n`);
  });

  test("variables that are named like secrets, or hold one, are withheld", async () => {
    addSecret("hunter2-hunter2");
    const env = { T_TOKEN: "word", T_URL: "x://hunter2-hunter2", T_PLAIN: "kept" };
    const { sh } = await shell(folder(), { env });
    expect((await sh("env | grep ^T_")).stdout).toBe("T_PLAIN=kept\n");
  });

  test("~/.bashrc is not read, even under ssh", async () => {
    const home = folder({ ".bashrc": "echo read" });
    const { sh } = await shell(folder(), { env: { HOME: home(), SSH_CLIENT: "::1 1 22", SHLVL: undefined } });
    expect((await sh("true")).stdout).toBe("");
  });

  test("a model sees the start and the end of long output, and an error beside it", async () => {
    const { shown } = await shell();
    const text = await shown("seq 200000; echo failed >&2");
    expect(text).toMatch(/^1\n2\n.*characters left out.*\n200000\n\[stderr\]\nfailed\n/s);
    expect(text.length).toBeLessThan(30_000);
  });

  test("a program gets all of long output", async () => {
    const { sh } = await shell();
    expect((await sh("seq 200000")).stdout.split("\n")).toHaveLength(200_001);
  });

  test("no part of a secret is left where the output is cut", async () => {
    const secret = `Z${"Q".repeat(99)}`;
    addSecret(secret);
    const { shown } = await shell(folder({ log: `abc${secret.repeat(3000)}` }));
    const text = await shown("cat log");
    expect(text).toContain(MARKER);
    expect(text).not.toContain("Q");
  });

  test("a command that prints without end is stopped", async () => {
    const { shown } = await shell();
    expect((await shown("yes")).slice(-200)).toContain("Stopped for printing over 8 MiB");
  });

  test("a timeout ends the command's children too", async () => {
    const { command, running } = sleeper();
    const { sh } = await shell();
    expect(await sh(`${command} & ${command}`, { timeout: 0.5 })).toMatchObject({ exitCode: null, timedOut: true });
    await expect.poll(running).toEqual([]);
  });

  test("cancelling ends the command's children too", async () => {
    const { command, running } = sleeper();
    const { sh } = await shell();
    const stop = new AbortController();
    const call = sh(`${command} & ${command}`, { signal: stop.signal });
    await expect.poll(running).toHaveLength(2);
    stop.abort(new Error("cancelled"));
    await expect(call).rejects.toThrow("cancelled");
    await expect.poll(running).toEqual([]);
  });

  test("a background child neither holds the call open nor outlives it", async () => {
    const { command, running } = sleeper();
    const { shown } = await shell();
    expect(await shown(`${command} & echo started`)).toBe("started\n[exit code 0]");
    await expect.poll(running).toEqual([]);
  });

  test.each([
    ["a timeout in milliseconds", "true", 60_000, "in seconds, not milliseconds"],
    ["a timeout of zero", "true", 0, "above 0"],
    ["a NUL", "echo \0", undefined, "NUL"],
    ["a huge command", `echo ${"a".repeat(200_000)}`, undefined, "over the limit of 100000 bytes"],
  ])("%s is refused", async (_name, command, timeout, message) => {
    const { sh } = await shell();
    await expect(sh(command, { timeout })).rejects.toThrow(message);
  });
}
