import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";

/** Runs one turn of a host, and waits for it to exit. `answerForm` stands for the person. */
export async function runTurn(driver, calls, { cwd, env, signal, answerForm }) {
  const [command, ...args] = driver.command(calls);
  const child = spawn(command, args, { cwd, env, signal });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
  child.stdin.on("error", () => {});

  async function converse() {
    const send = (message) => child.stdin.write(`${JSON.stringify(message)}\n`);
    const onMessage = driver.converse(send, answerForm, calls[0]);
    for await (const line of createInterface({ input: child.stdout })) {
      if (onMessage(JSON.parse(line))) child.stdin.end();
    }
  }
  const [[status]] = await Promise.all([once(child, "close"), driver.converse ? converse() : child.stdin.end()]);
  if (status !== 0) throw new Error(`The host exited with status ${status}:\n${output.slice(-4000)}`);
}
