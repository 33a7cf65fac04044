import { createCipheriv } from "node:crypto";
import { expect, test } from "vitest";
import { textResult } from "../../../src/base/result.ts";
import { keystream } from "../../../src/code/sandbox/guest/keystream.ts";
import { MOST_PAIRS } from "../../../src/code/sandbox/guest/clock-log.ts";
import { engineWith } from "../../support/engine.ts";

const SEED = "0123456789abcdef".repeat(4);
const PAST = Date.UTC(2001, 1, 3);

async function recorded(code, { seed = SEED, clock = [], run = engineWith() } = {}) {
  const [readings, events] = [[], []];
  const recording = {
    seed,
    clock,
    onFolder: (folder) => events.push(folder),
    onClock(fresh) {
      readings.push(...fresh);
      events.push("clock");
    },
  };
  const call = async () => (events.push("call"), textResult(""));
  const { value, output, error } = await run(code, { recording, call });
  expect(error).toBeUndefined();
  return { value, output, readings, events };
}

/** A program that returns the value of each expression, as text. */
const programReturning = (expressions) => `
  import nodeCrypto, { randomBytes, randomFill, randomFillSync, randomInt, randomUUID } from "node:crypto";
  import fs from "node:fs";
  import { createRequire } from "node:module";
  import { basename } from "node:path";
  import { promisify } from "node:util";
  const values = { ${expressions.map((each) => `${JSON.stringify(each)}: String(await ${each})`).join(",\n")} };
  await tools.echo();
  return values;`;

test("the stream behind a program's secrets is ChaCha20's", () => {
  const nonce = Buffer.from("00000000000000000000000001000000", "hex");
  const expected = createCipheriv("chacha20", Buffer.from(SEED, "hex"), nonce).update(Buffer.alloc(300));
  const fill = keystream(SEED, 1);
  expect(Buffer.concat([1, 63, 200, 36].map((size) => fill(Buffer.alloc(size))))).toEqual(expected);
});

test("every source of randomness follows from the seed", async () => {
  const sources = [
    "Math.random()",
    "crypto.randomUUID()",
    "crypto.getRandomValues(new Uint32Array(4))",
    "randomUUID()",
    'randomBytes(8).toString("hex")',
    'promisify(randomBytes)(8).then((bytes) => bytes.toString("hex"))',
    "randomInt(2 ** 40)",
    "promisify(randomInt)(-5, 2 ** 40)",
    "randomFillSync(new Uint8Array(12), 2, 8)",
    "promisify(randomFill)(new Uint8Array(8))",
    "nodeCrypto.getRandomValues(new Uint8Array(8))",
    "nodeCrypto.webcrypto.randomUUID()",
    'createRequire(Deno.cwd() + "/")("crypto").randomUUID()',
    'basename(Deno.makeTempFileSync({ suffix: ".txt" }))',
    "Deno.makeTempDir().then(basename)",
    'fs.mkdtempSync("a-")',
    'fs.promises.mkdtemp("b-")',
    'promisify(fs.mkdtemp)("c-")',
  ];
  const first = (await recorded(programReturning(sources))).value;
  const other = (await recorded(programReturning(sources), { seed: "f".repeat(64) })).value;
  expect((await recorded(programReturning(sources))).value).toEqual(first);
  expect(sources.filter((source) => other[source] === first[source])).toEqual([]);
});

test("seeded values keep their form, range and errors", async () => {
  const { value } = await recorded(`
    import { randomFillSync, randomInt } from "node:crypto";
    import fs from "node:fs";
    const fails = (draw) => { try { draw(); } catch (error) { return error.name; } };
    const tenths = Array(10).fill(0);
    for (let n = 0; n < 100_000; n++) tenths[Math.floor(Math.random() * 10)]++;
    return {
      uuid: crypto.randomUUID(),
      tenths: tenths.map((count) => Math.round(count / 1000)),
      dice: [...new Set(Array.from({ length: 200 }, () => randomInt(1, 7)))].sort(),
      filled: [...randomFillSync(new Uint32Array(4), 1, 2)].map(Boolean),
      errors: [() => randomInt(3, 3), () => crypto.getRandomValues(new Uint8Array(70_000))].map(fails),
      made: [fs.readdirSync(fs.mkdtempSync("a-")), fs.readdirSync(".").length],
    };`);
  expect(value).toEqual({
    uuid: expect.stringMatching(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/),
    tenths: Array(10).fill(10),
    dice: [1, 2, 3, 4, 5, 6],
    filled: [false, true, true, false],
    errors: ["RangeError", "QuotaExceededError"],
    made: [[], 1],
  });
});

test("every clock reads as it did before, and replayed readings are not reported again", async () => {
  const code = programReturning([
    "Date.now()",
    "new Date().toISOString()",
    "Date()",
    "performance.now()",
    "performance.timeOrigin",
    "process.hrtime()",
    "process.hrtime.bigint()",
    "process.uptime()",
    "Temporal.Now.instant()",
    'Temporal.Now.zonedDateTimeISO("Asia/Tokyo")',
    "Temporal.Now.plainTimeISO()",
    'new Intl.DateTimeFormat("en", { second: "numeric", fractionalSecondDigits: 3 }).format()',
  ]);
  const first = await recorded(code);
  const second = await recorded(code, { clock: first.readings });
  expect(second.value).toEqual(first.value);
  expect(second.readings).toEqual([]);
});

test("after the recorded clock readings come real ones, each reported before the call that follows it", async () => {
  const began = Date.now();
  const { value, readings, events } = await recorded(
    "const times = [Date.now(), +new Date(), Date.now()]; await tools.echo(); await tools.echo(); return [times, Deno.cwd()];",
    { clock: [PAST, 2] },
  );
  const [times, folder] = value;
  expect(times.slice(0, 2)).toEqual([PAST, PAST]);
  expect(times[2]).toBeGreaterThanOrEqual(began);
  expect(readings).toEqual([times[2], 1]);
  expect(events).toEqual([folder, "clock", "call", "call"]);
});

test("timers, files and printing take no readings of their own", async () => {
  const { readings } = await recorded(`
    import fs from "node:fs/promises";
    import { setTimeout as sleep } from "node:timers/promises";
    await Promise.all([sleep(5), new Promise((resolve) => setTimeout(resolve, 5)), fs.writeFile("a", "b")]);
    console.log("%d", 1, AbortSignal.timeout(1), new Date(0));
    process.stdout.write("a");
    await tools.echo();`);
  expect(readings).toEqual([]);
});

test.each(["Date.now()", "performance.now()"])("a busy wait on %s ends, and repeats exactly", async (clock) => {
  const code = `let turns = 0; for (const end = ${clock} + 100; ${clock} < end; ) turns++; await tools.echo(); return turns;`;
  const first = await recorded(code);
  expect((await recorded(code, { clock: first.readings })).value).toBe(first.value);
});

test("the record of clock readings has a limit, which counts the earlier attempts", async () => {
  const clock = Array.from({ length: MOST_PAIRS - 2 }, (_, at) => [PAST + at, 1]).flat();
  const code = `for (let n = 0; n < ${MOST_PAIRS - 2}; n++) Date.now(); for (let n = 0; n < 5; n++) await tools.echo({ at: Date.now() });`;
  expect((await recorded(code, { clock })).readings).toHaveLength(4);
});

test("dates behave as they do without a recording", async () => {
  const code = `
    class Day extends Date { get year() { return this.getUTCFullYear(); } }
    state.dates ??= [];
    state.dates.push(new Date(5));
    console.log(new Date(0), [new Date(2020, 1)], new Date(undefined).getTime(), Date.UTC(2000), Date.name, Date.length);
    console.log("%o", new Day(0), Deno.inspect(new Date(1)), Object.prototype.toString.call(new Date()), typeof Date());
    return [new Day().year > 2000, new Day() instanceof Day, structuredClone(new Date()).constructor === Date, state.dates.map((date) => date instanceof Date)];`;
  const [plain, run] = [engineWith({ persistState: true }), engineWith({ persistState: true })];
  for (let program = 0; program < 2; program++) {
    const { value, output } = await plain(code);
    expect(await recorded(code, { run })).toMatchObject({ value, output });
  }
});

test("all that one reply sets off happens before the next, even if they arrive together", async () => {
  const { value } = await engineWith()(`
    const order = [];
    const all = [50, 20, 0].map(async (steps) => {
      await tools.echo();
      for (let step = 0; step < steps; step++) await null;
      order.push(steps);
    });
    for (const end = Date.now() + 100; Date.now() < end; );
    await Promise.all(all);
    return order;`);
  expect(value).toEqual([50, 20, 0]);
});
