import { CAPS, inMiB } from "../../base/caps.ts";
import { readBounded } from "../../base/decode.ts";
import { AgentError, messageOf } from "../../base/errors.ts";
import { isInside, realPath } from "../../base/paths.ts";
import { clip } from "../../base/text.ts";
import { warn } from "../../base/warn.ts";
import type { ModelConfig } from "../../config/types.ts";
import { isUrl } from "../../run/locate-input.ts";
import type { Run } from "../../run/run.ts";
import { type Decoded, decodeInput } from "./decode.ts";
import { expandInput } from "./expand.ts";
import { guardInput } from "./files.ts";

export interface Input {
  /** An absolute path or a URL. */
  source: string;
  bytes: Buffer;
  content: Decoded;
}

/** Reads a task's inputs, with folders and globs expanded. `locateInput` must have resolved them already. */
export async function readInputs(run: Run, given: string[], model: ModelConfig): Promise<Input[]> {
  const { access, config, signal } = run;
  const workspace = run.workspace && (run.workspace.origin ?? run.workspace.root);
  function guard(path: string): string {
    // The agent can read its workspace anyway, so a network caller may name files in it.
    const isInWorkspace = workspace && access.caller === "network" && isInside(workspace, realPath(path));
    return guardInput(path, access.caller, config.inputRoots ?? (isInWorkspace ? [workspace] : undefined));
  }
  async function explaining<Value>(source: string, work: () => Promise<Value>): Promise<Value> {
    return work().catch((cause: unknown) => {
      signal.throwIfAborted();
      throw new AgentError("invalid_input", `${clip(source, 500)} ${messageOf(cause)}.`, { cause });
    });
  }

  const inputs: Input[] = [];
  let total = 0;
  async function read(source: string, isNamed: boolean): Promise<void> {
    if (isUrl(source) && !/^https?:/i.test(source)) throw new Error("is neither a file nor an http(s) URL");
    const bytes = isUrl(source)
      ? await (await import("./download.ts")).download(source, access.caller, signal)
      : readBounded(guard(source), CAPS.inputBytes);
    total += bytes.length;
    if (total > CAPS.allInputBytes || inputs.length >= CAPS.inputCount) {
      const limit = total > CAPS.allInputBytes ? inMiB(CAPS.allInputBytes) : `${CAPS.inputCount} files`;
      throw new Error(`brings the inputs over the limit of ${limit}. Split the task`);
    }
    const content = await decodeInput(source, bytes, model);
    // A program can read what a model cannot be sent. And a folder often has a few such files, which nobody meant.
    if (content.kind === "other" && !model.codeMode.enabled) {
      if (isNamed) throw new Error(content.problem);
      warn(`${source} ${content.problem}, so the model is told only its name.`);
    }
    inputs.push({ source, bytes, content });
  }

  for (const entry of given) {
    const files = await explaining(entry, () => expandInput(entry, guard, signal));
    const fresh = files?.filter((file) => !given.includes(file) && !inputs.some(({ source }) => source === file));
    for (const source of fresh ?? [entry]) await explaining(source, () => read(source, !files));
  }
  return inputs;
}
