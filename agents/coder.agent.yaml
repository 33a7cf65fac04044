# yaml-language-server: $schema=../schemas/agent.schema.json
# Makes one change in its own copy of the caller's project, which comes back as a patch.
# CODER_MODEL=scripted tries it with no key.
subagent:
  toolName: make_change
  toolDescription: >-
    Makes one self-contained code change in a copy of the project, and tests it. Say what to change, why, and how to
    check it. The project itself is not touched: the change comes back as a patch file, for `git apply`.
  outputSchemaPath: ../schemas/change.json
models:
  - ref: sonnet
    id: claude-sonnet-5-5
    type: anthropic
    max_output: 32000
  - ref: scripted
    type: scripted
    script: ./scripted/coder.yaml
    codeMode:
      enabled: true
defaults:
  model: ${CODER_MODEL:-sonnet}
  systemPromptPath: ../prompts/coder.md
workspace:
  access: write
  shell: true
  isolation: worktree
limits:
  maxTurns: 60
  maxTokens: 3000000
