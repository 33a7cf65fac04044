/** Puts each line's number and a tab before it. `first` is the number of the first one. */
export const numberLines = (lines: string[], first: number): string =>
  lines.map((line, at) => `${first + at}\t${line}`).join("\n");
