import OpenAI from "openai";
import { type ResultPart, textOf } from "../../base/dialog.ts";
import { shortHash } from "../../base/hash.ts";
import { type ModelRequest, perModel } from "../wire-api.ts";
import { sdkOptions } from "./sdk-options.ts";

export const clientFor = perModel((model) => {
  // OpenAI's account headers, which the SDK takes from the environment, are no other server's business.
  const foreign = model.baseUrl ? { organization: null, project: null } : {};
  return new OpenAI({ ...sdkOptions(model), ...foreign });
});

export const dataUrl = ({ mimeType, data }: { mimeType: string; data: string }): string =>
  `data:${mimeType};base64,${data}`;

/** Requests with one key go to one cache. Siblings share their prompt and tools, and so their key. */
export const cacheKeyOf = ({ system, tools }: ModelRequest): string =>
  shortHash(system + tools.map(({ name }) => name).join());

/** A result's text. These APIs have no flag for an error, so it is said in words. */
export function marked({ content, isError }: ResultPart): string {
  const text = textOf(content);
  return isError && !text.startsWith("Error") ? `Error: ${text}` : text;
}
