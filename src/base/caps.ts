const MiB = 1024 * 1024;

/** The main size limits. `docs/security.md` states them to users. */
export const CAPS = {
  /** A config, schema, prompt, script or `.env` file. */
  fileBytes: 4 * MiB,
  /** Lexical tokens (scalars, punctuation, white space) in a YAML file. The parser holds all of them in memory. */
  yamlTokens: 300_000,
  yamlAliases: 1000,
  /** Values in a YAML file once its aliases are expanded. */
  yamlValues: 200_000,
  /** Levels in a config, a schema, arguments or a result. */
  nesting: 100,
  promptChars: 4 * MiB,
  inputCount: 256,
  inputBytes: 20 * MiB,
  allInputBytes: 32 * MiB,
  /** How much of one input, and of all of them, a model is shown whole. */
  shownInputChars: 180_000,
  allShownInputChars: 400_000,
  /** The files that one run hands to its caller. */
  outputFiles: 1000,
  /** One such file, if it has to cross a network. In base64 it must fit in `resultBytes`. */
  sentFileBytes: 7 * MiB,
  programChars: MiB,
  /** What a program may print before it is stopped. */
  programOutputBytes: 32 * MiB,
  /** Tool calls that one program may have waiting. */
  waitingCalls: 10_000,
  /** One HTTP request or WebSocket message. */
  requestBytes: 16 * MiB,
  /** One message that we read from a server, a client or a sandbox. */
  messageBytes: 64 * MiB,
  /** One result that we send: MCP's SDKs close the connection on a message over 10 MiB. */
  resultBytes: 10 * MiB - 64 * 1024,
  /** What a model sees of one tool result. */
  excerptChars: 50_000,
  /** What a model sees of one server's instructions, and of all servers' together. */
  instructionsChars: 4000,
  allInstructionsChars: 16_000,
  /** The skills under `skills:`, and the size of one SKILL.md. */
  skills: 500,
  skillBytes: MiB,
  /** What a system prompt holds of the list of skills, and of the skills that are preloaded. */
  skillListChars: 30_000,
  preloadedSkillChars: 100_000,
} as const;

export const inMiB = (bytes: number): string => `${Number((bytes / MiB).toFixed(1))} MiB`;
