# Scripted replies for the coder. The prompt must read: In FILE, replace OLD with NEW
version: 1
replies:
  - code: |
      const [, path, oldText, newText] = /^In (.+?), replace (.+) with (.+)$/.exec(task.prompt) ?? [];
      if (!path) throw new Error('The scripted coder understands only "In FILE, replace OLD with NEW".');
      await tools.workspace.edit({ path, oldText, newText });
      finalAnswer({ summary: `Edited ${path}.`, tests: "not run", patch: task.patch });
