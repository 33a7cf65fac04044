# Scripted replies for the lead: the kind of program that a live model writes. The prompt is the folder's path.
version: 1
replies:
  - code: |
      import { readdirSync } from "node:fs";
      import { join, relative, resolve } from "node:path";

      const folder = resolve(workspaceRoot, task.prompt.replace(/^Review /, ""));
      const isSource = /\.(?:[cm]?[jt]sx?|py|go|rs|java|kt|rb|php|cs|swift|[ch](?:pp)?|sh|sql|md|txt)$/;
      const isGenerated = /^(?:\.|(?:node_modules|dist|build|target|vendor|venv)$)/;
      const walk = (path: string): string[] =>
        readdirSync(path, { withFileTypes: true }).flatMap((entry) => {
          if (isGenerated.test(entry.name)) return [];
          if (entry.isDirectory()) return walk(join(path, entry.name));
          return entry.isFile() && isSource.test(entry.name) ? [join(path, entry.name)] : [];
        });
      const found = walk(folder).sort();
      const files = found.slice(0, 300);

      const reviews = await Promise.allSettled(
        files.map((file) => tools.reviewer.review_file({ prompt: "Review this file.", inputs: [file] })),
      );

      const findings = [];
      const skipped = found.slice(files.length).map((path) => ({ file: relative(folder, path), reason: "past the first 300 files" }));
      for (const [at, review] of reviews.entries()) {
        const file = relative(folder, files[at]);
        if (review.status === "rejected") skipped.push({ file, reason: review.reason.message });
        else findings.push(...review.value.findings.map((finding) => ({ file, ...finding })));
      }
      const rank = ["high", "medium", "low"];
      findings.sort((a, b) => rank.indexOf(a.severity) - rank.indexOf(b.severity));
      const filesReviewed = found.length - skipped.length;
      const summary = `Files reviewed: ${filesReviewed}. Findings: ${findings.length}.`;
      finalAnswer({ summary, filesReviewed, findings, skipped });
