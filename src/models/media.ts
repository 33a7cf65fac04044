import type { ModelConfig } from "../config/types.ts";

/** Why a model cannot be sent this type, if it cannot. */
export function mediaRefusal(model: ModelConfig, mimeType: string): string | undefined {
  const taken = model.provider.media;
  if (taken === "all" || taken.includes(mimeType)) return undefined;
  return `model "${model.ref}" (${model.type}) takes no ${mimeType}, only text and ${taken.join(", ")}`;
}

/** A file's type, judged by its content. */
export async function sniff(bytes: Uint8Array): Promise<string | undefined> {
  const { fileTypeFromBuffer } = await import("file-type/core");
  const mimeType = (await fileTypeFromBuffer(bytes).catch(() => undefined))?.mime.split(";")[0];
  return (
    mimeType &&
    ({ "image/apng": "image/png", "audio/x-m4a": "audio/mp4", "audio/vnd.wave": "audio/wav" }[mimeType] ?? mimeType)
  );
}
