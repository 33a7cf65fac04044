import { vi } from "vitest";

/** `opened` resolves once `open()` has been called. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}

/** `arrive()` resolves once it has been called `count` times, so a test hangs unless that many wait at once. */
export function barrier(count) {
  const { opened, open } = gate();
  let arrived = 0;
  return function arrive() {
    if (++arrived === count) open();
    return opened;
  };
}

/**
 * Stops this process's `setTimeout` and clocks for the rest of the test, and returns a function that moves them on.
 * `expect.poll` moves them too, by its interval. With `ticking` they also keep running, for code that sleeps.
 */
export function fakeClock({ ticking = false } = {}) {
  vi.useFakeTimers({
    toFake: ["setTimeout", "clearTimeout", "Date", "performance"],
    shouldAdvanceTime: ticking,
    shouldClearNativeTimers: true,
  });
  return (ms) => void vi.advanceTimersByTime(ms);
}
