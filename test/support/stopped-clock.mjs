// Preloaded into a command, this stops its `setTimeout` and `Date.now`. A number sent over IPC moves them on by that
// many milliseconds, and is answered once the timers that were due have fired.
import { clearTimeout, setTimeout } from "node:timers";

const NEVER_MS = 2 ** 31 - 1;
const pending = new Map();
let now = Date.now();

Date.now = () => now;

globalThis.setTimeout = (callback, ms = 0, ...args) => {
  // A real timer, so that `ref` and `unref` still decide whether the process stays alive.
  const timer = setTimeout(() => {}, NEVER_MS);
  pending.set(timer, { due: now + ms, fire: () => callback(...args) });
  return timer;
};

globalThis.clearTimeout = (timer) => {
  pending.delete(timer);
  clearTimeout(timer);
};

process.on("message", (ms) => {
  now += ms;
  for (const [timer, { due, fire }] of [...pending].toSorted(([, a], [, b]) => a.due - b.due)) {
    if (due > now || !pending.has(timer)) continue;
    globalThis.clearTimeout(timer);
    fire();
  }
  process.send("moved");
});
process.channel?.unref();
