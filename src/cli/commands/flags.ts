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
