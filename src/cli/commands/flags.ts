import { type Command, InvalidArgumentError } from "commander";
import { DURATION, DURATION_HINT, durationMs } from "../../base/duration.ts";

export const DEFAULT_CONFIG = "./agent.yaml";

export const collect = (value: string, earlier: string[] = []) => [...earlier, value];

export function duration(text: string): number {
  if (!DURATION.test(text) || durationMs(text) === 0) throw new InvalidArgumentError(`Give ${DURATION_HINT}.`);
  return durationMs(text);
}

export function count(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("Give a whole number, 1 or more.");
  return Number(text);
}

export const withConfig = (command: Command) =>
  command.option("-c, --config <file>", "the agent's file", DEFAULT_CONFIG);

export const withBase = (command: Command) =>
  command.option("--extends <file>", "a base, whose models, limits and servers the agent starts from");

export const withModel = (command: Command) =>
  withBase(command).option("-m, --model <ref|type/id>", "a model of the file, or any other, such as ollama/qwen3");

/** The flags that say which agent a command is for, and how it is loaded. */
export const withAgent = (command: Command) => withModel(withConfig(command));

export const withWorkspace = (command: Command) =>
  command.option("--workspace <dir>", "the project that the agent and its subagents work on");

function address(text: string): { host: string; port: number } {
  const [, host = "127.0.0.1", port] = /^(?:\[?([^/]+?)\]?:)?(\d{1,5})$/.exec(text) ?? [];
  if (!port || Number(port) > 65_535) throw new InvalidArgumentError("Give PORT or HOST:PORT.");
  return { host, port: Number(port) };
}

export const withHttp = (command: Command) =>
  command.option("--http <[host:]port>", "serve over HTTP and not stdio; the host is 127.0.0.1 unless given", address);
