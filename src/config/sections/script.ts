import * as z from "zod/v4";
import { SourceFile } from "../document.ts";
import { parseShape } from "../parse.ts";
import { duration, section } from "../shape/fields.ts";

const reply = section({
  text: z.string().optional(),
  code: z.string().optional(),
  calls: z.array(section({ name: z.string(), arguments: z.record(z.string(), z.unknown()).optional() })).optional(),
  answer: z.unknown().optional(),
  delay: duration.optional(),
});

const script = section({ version: z.literal(1).optional(), replies: z.array(reply).min(1) });

/** The replies of a scripted model, one for each turn of a run. */
export type Script = z.infer<typeof reply>[];

export function loadScript(file: string): Script {
  const source = new SourceFile(file);
  const parsed = parseShape(script, Array.isArray(source.value) ? { replies: source.value } : source.value, source);
  source.throwMistakes();
  return parsed?.replies ?? [];
}
