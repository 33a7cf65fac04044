# yaml-language-server: $schema=../schemas/agent.schema.json
# Fans a folder of the caller's project (or of REVIEW_DIR) out to the reviewer, and merges the findings.
# REVIEW_MODEL=scripted tries it with no key.
subagent:
  toolName: review_folder
  toolDescription: Reviews the source files of a folder in parallel. Name the folder, and any focus, in the prompt.
  outputSchemaPath: ../schemas/report.json
models:
  - ref: sonnet
    id: claude-sonnet-5-5
    type: anthropic
  - ref: scripted
    type: scripted
    script: ./scripted/lead.yaml
defaults:
  model: ${REVIEW_MODEL:-sonnet}
  systemPromptPath: ../prompts/lead.md
  codeMode:
    enabled: true
workspace:
  root: ${REVIEW_DIR:-}
limits:
  maxTurns: 12
  maxTokens: 3000000
mcpServers:
  reviewer:
    command: agent
    args: [mcp, serve, --config, ./reviewer.agent.yaml]
