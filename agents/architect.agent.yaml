# yaml-language-server: $schema=../schemas/agent.schema.json
# A second opinion on a design. It has no tools: it reads what it is sent, and thinks hard.
subagent:
  toolName: ask_architect
  toolDescription: >-
    Asks a software architect to decide a design question. Give the goal, the constraints and what you have
    considered, and pass the relevant files as inputs. Returns one recommendation, its risks and its first steps.
  outputSchemaPath: ../schemas/advice.json
  conversations: true
models:
  - ref: opus
    id: claude-opus-5-5
    type: anthropic
    generationDefaults: { thinkingBudget: high }
defaults:
  systemPromptPath: ../prompts/architect.md
  timeout: 10m
