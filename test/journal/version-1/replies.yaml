replies:
  - code: |
      let sum = 0;
      for (const prompt of ["a", "b", "c"]) sum += await tools.kids.kid({ prompt });
      finalAnswer(sum);
