import { dirname } from "node:path";
import type { AgentConfig } from "../config/types.ts";
import type { RunOptions } from "../run/options.ts";

/** The options of a run that depend on where it was asked for. */
type Origin = Pick<RunOptions, "inputBase" | "trace">;

/** For a command or the library. Relative inputs start at the working directory, and `TRACEPARENT` names the trace. */
export const fromThisProcess = ({ env }: AgentConfig): Origin => ({
  inputBase: process.cwd(),
  trace: { traceparent: env.TRACEPARENT },
});

/** For a host, a client or a parent agent. Their working directory is not ours, so inputs start beside the config. */
export const fromToolCall = ({ file }: AgentConfig, traceparent: string | undefined): Origin => ({
  inputBase: dirname(file),
  trace: { served: true, traceparent },
});
