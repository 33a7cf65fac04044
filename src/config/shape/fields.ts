import * as z from "zod/v4";
import { DURATION, DURATION_HINT } from "../../base/duration.ts";

/** A mapping with fixed keys. The error for an unknown key lists the known keys, from which parse.ts suggests one. */
export const section = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.strictObject(shape, {
    error: (issue) => (issue.code === "unrecognized_keys" ? Object.keys(shape).join(" ") : undefined),
  });

export const opt = <Type extends z.ZodType>(type: Type, description: string) => type.optional().describe(description);

/** A key of CPE, another tool whose config files we load. It is accepted with a warning, and has no effect. */
export const ignored = z.unknown().optional().meta({ deprecated: true, description: "A CPE key. Ignored." });

export const name = z.string().min(1);
export const names = z.array(name);
/** The loader reads a number or a boolean here as the text that was written. */
export const scalar = z.string().meta({ type: ["string", "number", "boolean"] });
export const variables = z.record(z.string(), scalar);
export const count = z.int().min(1);
export const price = z.number().min(0);
export const duration = z.union(
  [z.number().positive(), z.string().regex(DURATION, `must be ${DURATION_HINT}`)],
  `must be ${DURATION_HINT}`,
);
export const jsonSchema = z.record(z.string(), z.unknown());
export const toolName = z.string().regex(/^[\w-]{1,56}$/, "must be 1 to 56 letters, digits, _ or -");
