# yaml-language-server: $schema=../schemas/agent.schema.json
# Answers a question about the caller's project (or about SEARCH_DIR), and cites its evidence.
subagent:
  toolName: search_files
  toolDescription: >-
    Answers a question about the project's files, such as where something is defined or how it works, with the
    lines that prove it. Use it in place of reading many files yourself.
  outputSchemaPath: ../schemas/search.json
models:
  - ref: haiku
    id: claude-haiku-5-5
    type: anthropic
defaults:
  systemPromptPath: ../prompts/search.md
  codeMode:
    enabled: true
workspace:
  root: ${SEARCH_DIR:-}
limits:
  maxTurns: 15
  maxTokens: 500000
