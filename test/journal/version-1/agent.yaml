models: [{ ref: main, type: scripted, script: ./replies.yaml }]
defaults: { codeMode: { enabled: true } }
limits: { maxRuns: "${MAX_RUNS:-3}" }
mcpServers: { kids: { agent: ./kid.yaml } }
