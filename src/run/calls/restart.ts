import { setTimeout as sleep } from "node:timers/promises";
import { AgentError } from "../../base/errors.ts";
import { CutOffCall } from "../../tools/tool.ts";

const MOST_RESTARTS = 5;

/** Makes a subagent's call again, as a resume, when its process dies or its connection is lost. */
export async function withRestarts<Value>(
  call: (isRestart: boolean) => Promise<Value>,
  signal: AbortSignal,
): Promise<Value> {
  for (let restarts = 0; ; restarts++) {
    try {
      return await call(restarts > 0);
    } catch (error) {
      const didNotStart = restarts > 0 && error instanceof AgentError && error.code === "server_unavailable";
      if (!(error instanceof CutOffCall || didNotStart) || restarts === MOST_RESTARTS) throw error;
      await sleep(50 * 2 ** restarts, undefined, { signal });
    }
  }
}
