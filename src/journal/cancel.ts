import { existsSync, writeFileSync } from "node:fs";

// `agent runs cancel` cannot send a signal, because the run's process may be a server with other runs. It leaves an
// empty file beside the run's journal file instead. A resume writes a new journal file, so it is not cancelled again.

const POLL_MS = 500;

const markerOf = (file: string) => `${file}.cancel`;

export const requestCancel = (file: string): void => writeFileSync(markerOf(file), "");

/** Returns the function that stops watching. */
export function watchForCancel(file: string, onCancel: () => void): () => void {
  const timer = setInterval(() => existsSync(markerOf(file)) && onCancel(), POLL_MS).unref();
  return () => clearInterval(timer);
}
