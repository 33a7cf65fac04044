// Runs inside Deno. All clocks read from one log in one unit, so a resumed program that reads them in another order
// still gets sensible times.
import { beforeProcess, wrapFunctions } from "./builtins.ts";
import type { ClockLog } from "./clock-log.ts";

declare const Temporal: {
  Now: { timeZoneId(): string };
  Instant: { fromEpochMilliseconds(ms: number): { toZonedDateTimeISO(zone: unknown): Record<string, () => unknown> } };
};

/**
 * Sub-millisecond readings never repeat, so a loop would soon fill the log. After this many, they are whole
 * milliseconds.
 */
const FINE_PAIRS = 2000;

const realNow = Date.now;
const realElapsed = performance.now.bind(performance);

/** Makes every clock read from `clockLog`. */
export function recordClocks(clockLog: ClockLog): void {
  const now = () => Math.floor(clockLog.read(realNow));
  recordDate(now);
  recordElapsed(clockLog);
  recordIntl(now);
  recordTemporal(now);
}

/** Touches the clocks, which Deno sets up on first use, so that a spare sandbox pays for that and not the program. */
export const warmClocks = (): unknown => [Temporal.Now, Intl.DateTimeFormat, performance.timeOrigin];

function recordDate(now: () => number): void {
  Date.now = now;
  // A Proxy keeps the real prototype, so dates made elsewhere, such as those in `state`, still pass `instanceof Date`.
  const recorded = new Proxy(Date, {
    apply: (real) => String(new real(now())),
    construct: (real, args, subclass) => Reflect.construct(real, args.length > 0 ? args : [now()], subclass) as Date,
  });
  Object.assign(Date.prototype, { constructor: recorded });
  globalThis.Date = recorded;
}

/** Records `performance.now`. That also covers `process.hrtime`, which reads it. */
function recordElapsed(clockLog: ClockLog): void {
  const realOrigin = performance.timeOrigin;
  const real = () => (clockLog.pairs < FINE_PAIRS ? realOrigin + realElapsed() : realNow());
  let origin: number | undefined;
  let latest = 0;
  const timeOrigin = () => (origin ??= clockLog.read(() => realOrigin));
  function elapsed(): number {
    const start = timeOrigin();
    return (latest = Math.max(latest, clockLog.read(real) - start));
  }
  Object.defineProperty(performance, "timeOrigin", { get: timeOrigin, configurable: true });
  wrapFunctions(performance, ["now"], () => elapsed);
  beforeProcess(() => (process.uptime = () => elapsed() / 1000));
}

/** Records `Intl.DateTimeFormat`, which reads the clock when it is given no date. */
function recordIntl(now: () => number): void {
  const { prototype } = Intl.DateTimeFormat;
  const { formatToParts } = prototype;
  const formatOf = Object.getOwnPropertyDescriptor(prototype, "format")?.get;
  Object.defineProperty(prototype, "format", {
    get(this: Intl.DateTimeFormat) {
      const format = formatOf?.call(this) as Intl.DateTimeFormat["format"];
      return (date = now()) => format(date);
    },
  });
  prototype.formatToParts = function (date = now()) {
    return formatToParts.call(this, date);
  };
}

function recordTemporal(now: () => number): void {
  const instant = () => Temporal.Instant.fromEpochMilliseconds(now());
  const zoned = (zone: unknown = Temporal.Now.timeZoneId()) => instant().toZonedDateTimeISO(zone);
  wrapFunctions(Temporal.Now, ["instant"], () => instant);
  wrapFunctions(Temporal.Now, ["zonedDateTimeISO"], () => zoned);
  for (const part of ["DateTime", "Date", "Time"]) {
    wrapFunctions(Temporal.Now, [`plain${part}ISO`], () => (zone?: unknown) => zoned(zone)[`toPlain${part}`]?.());
  }
}
