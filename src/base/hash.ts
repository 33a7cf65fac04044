import { createHash } from "node:crypto";

/** A short key for a text that may be long or secret. Stored files are named by it, so it must not change. */
export const shortHash = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 32);
