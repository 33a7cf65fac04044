# Scripted replies for the reviewer. A few text rules stand in for a model's judgement.
version: 1
replies:
  - code: |
      const rules = [
        [/\beval\(/, "high", "Text is evaluated as code."],
        [/(?:password|secret|api_?key)\w*\s*[:=]\s*["'][^"'\s]{8,}["']/i, "high", "This looks like a credential in the source."],
        [/catch\s*(?:\(\w*\))?\s*\{\s*\}|\.catch\(\(\) => \{\}\)|except\s*:/, "medium", "An error is swallowed."],
        [/\b(?:TODO|FIXME)\b/, "low", "Work is marked as unfinished."],
        [/^.{161}/, "low", "The line is over 160 characters long."],
      ] as const;
      const lines = Deno.readTextFileSync(task.inputs[0]).split(/\r?\n/);
      const findings = lines.flatMap((text, at) =>
        rules.filter(([pattern]) => pattern.test(text)).map(([, severity, message]) => ({ line: at + 1, severity, message })),
      );
      finalAnswer({ summary: `Lines: ${lines.length}. Findings: ${findings.length}.`, findings });
