import type { ModelConfig } from "../config/types.ts";

const IMAGES = ["image/png", "image/jpeg", "image/gif", "image/webp"];
const PDF = "application/pdf";

const TAKEN: Record<ModelConfig["wire"], string[] | "all"> = {
  anthropic: [...IMAGES, PDF],
  chat: [...IMAGES, PDF, "audio/wav", "audio/mpeg"],
  responses: [...IMAGES, PDF],
  gemini: [
    "image/png",
    "image/jpeg",
    "image/webp",
    "image/heic",
    "image/heif",
    PDF,
    "audio/wav",
    "audio/mpeg",
    "audio/aiff",
    "audio/aac",
    "audio/ogg",
    "audio/flac",
    "audio/mp4",
  ],
  scripted: "all",
};

const ONLY_IMAGES = ["groq", "cerebras", "zai", "ollama"];

/** Why a model cannot be sent this type, if it cannot. */
export function mediaRefusal(model: ModelConfig, mimeType: string): string | undefined {
  const taken = ONLY_IMAGES.includes(model.type) ? IMAGES : TAKEN[model.wire];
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
