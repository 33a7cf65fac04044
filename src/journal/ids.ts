import { randomUUID } from "node:crypto";

/** Ids sort by time, and their random end cannot be guessed. */
export function newRunId(): string {
  const time = new Date()
    .toISOString()
    .replace(/[-:.Z]/g, "")
    .replace("T", "-");
  return `${time}-${randomUUID().slice(-12)}`;
}

/** Ids come from callers and are used in file names, so they must be checked. */
export const isRunId = (value: unknown): value is string =>
  typeof value === "string" && /^\d{8}-\d{9}-[0-9a-f]{12}$/.test(value);

/** When a run's id was made, in ISO 8601. */
export const startedAt = (id: string): string =>
  id.replace(/^(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)(\d{3}).*/, "$1-$2-$3T$4:$5:$6.$7Z");
