import OpenAI from "openai";
import { perModel } from "./provider.ts";
import { sdkOptions } from "./sdk-options.ts";

export const clientFor = perModel((model) => {
  // OpenAI's account headers, which the SDK takes from the environment, are no other server's business.
  const foreign = model.baseUrl ? { organization: null, project: null } : {};
  return new OpenAI({ ...sdkOptions(model), ...foreign });
});

export const dataUrl = ({ mimeType, data }: { mimeType: string; data: string }): string =>
  `data:${mimeType};base64,${data}`;
