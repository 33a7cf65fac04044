# Scripted replies for the coding lead: the kind of program that a live model writes. Each line of the prompt is a task
# for the scripted coder, but for the last, which is the command that runs the tests.
version: 1
replies:
  - code: |
      const tasks = task.prompt.trim().split("\n");
      const testCommand = tasks.pop();
      if (tasks.length === 0) finalAnswer({ summary: 'The scripted lead needs lines of "In FILE, replace OLD with NEW", then a test command.', tests: "not run", patch: null });
      const changes = await Promise.all(tasks.map((prompt) => tools.coder.make_change.run({ prompt })));

      const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;
      for (const { path } of changes.flatMap((change) => change.files)) {
        const merge = await tools.workspace.bash({ command: `git add -A && git apply --3way ${quoted(path)}` });
        if (merge.exitCode !== 0) throw new Error(`${path} does not merge: ${merge.stderr}`);
      }

      const { exitCode } = await tools.workspace.bash({ command: testCommand });
      const summary = changes.map(({ output }) => output.summary).join(" ");
      finalAnswer({ summary, tests: exitCode === 0 ? "passed" : "failed", patch: task.patch });
