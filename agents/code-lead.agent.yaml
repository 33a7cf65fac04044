# yaml-language-server: $schema=../schemas/agent.schema.json
# Splits a job among coders that work in parallel, merges their patches, runs the tests and returns one patch.
# CODER_MODEL=scripted tries it with no key.
subagent:
  toolName: implement
  toolDescription: >-
    Carries out a coding job of several parts in a copy of the project, with coders that work in parallel, and runs
    the tests. Describe the whole job. The project itself is not touched: the result is one patch file, for `git apply`.
  outputSchemaPath: ../schemas/change.json
models:
  - ref: sonnet
    id: claude-sonnet-5-5
    type: anthropic
    max_output: 32000
  - ref: scripted
    type: scripted
    script: ./scripted/code-lead.yaml
defaults:
  model: ${CODER_MODEL:-sonnet}
  systemPromptPath: ../prompts/code-lead.md
  codeMode:
    enabled: true
workspace:
  access: write
  shell: true
  isolation: worktree
limits:
  maxTurns: 40
  maxTokens: 15000000
  timeout: 1h
mcpServers:
  coder:
    agent: ./coder.agent.yaml
