# yaml-language-server: $schema=../schemas/agent.schema.json
# Reviews one file, and may look up the rest of the caller's project (or of REVIEW_DIR).
# REVIEW_MODEL=scripted tries it with no key.
subagent:
  toolName: review_file
  toolDescription: Reviews the one source file in `inputs` for defects. The prompt says what to look for.
  outputSchemaPath: ../schemas/review.json
models:
  - ref: sonnet
    id: claude-sonnet-5-5
    type: anthropic
  - ref: scripted
    type: scripted
    script: ./scripted/reviewer.yaml
    # A live model is sent the file. The scripted one has to read it from code.
    codeMode:
      enabled: true
defaults:
  model: ${REVIEW_MODEL:-sonnet}
  systemPromptPath: ../prompts/reviewer.md
workspace:
  root: ${REVIEW_DIR:-}
limits:
  maxTurns: 12
