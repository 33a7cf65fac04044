replies:
  - code: |
      let sum = 0;
      for (const prompt of ["a".repeat(5000), `b ${Date.now()}`, `c ${Math.random()}`]) sum += await tools.kids.kid({ prompt });
      finalAnswer(sum);
