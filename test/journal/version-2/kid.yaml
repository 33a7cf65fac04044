subagent: { toolName: kid, toolDescription: Gives a number., outputSchema: { type: number } }
models: [{ ref: main, type: scripted, script: ./kid-replies.yaml }]
