// The sandbox's entry point: it runs inside Deno, bundled as dist/guest.js. Nothing here is a security boundary. Deno's
// permissions confine the process, and our side trusts nothing that it sends.
import {
  type CallMessage,
  type CallReply,
  type EndMessage,
  type FromSandbox,
  READY,
  type StartMessage,
} from "../messages.ts";
import { exactly, parseForProgram, patchJsonStringify } from "../program-json.ts";
import { agentGlobals } from "./agents.ts";
import { ClockLog } from "./clock-log.ts";
import { recordClocks, warmClocks } from "./clocks.ts";
import { seedRandomness, warmRandomness } from "./random.ts";
import { roundingIn, watchParsing } from "./rounding.ts";
import { asValue, portable, shown, stringify, textOf } from "./values.ts";
import { adaptToBroker } from "./workspace.ts";
import { guardWrites } from "./write-guard.ts";

declare const Deno: {
  stdin: { read(buffer: Uint8Array): Promise<number | null> };
  stdout: { writeSync(bytes: Uint8Array): number };
  inspect(value: unknown, options: object): string;
  cwd(): string;
  exit(code: number): never;
};
declare function addEventListener(
  type: string,
  listener: (event: Event & { reason?: unknown; error?: unknown }) => void,
): void;

patchJsonStringify();
watchParsing();
const { exit } = Deno;

function write(line: string): void {
  const bytes = new TextEncoder().encode(`${line}\n`);
  for (let at = 0; at < bytes.length;) at += Deno.stdout.writeSync(bytes.subarray(at));
}

const decoder = new TextDecoder();
const buffer = new Uint8Array(256 * 1024);
const lines: string[] = [];
let partial = "";

async function receive<Message>(): Promise<Message> {
  while (lines.length === 0) {
    const size = (await Deno.stdin.read(buffer)) ?? exit(0);
    const [first = "", ...more] = decoder.decode(buffer.subarray(0, size), { stream: true }).split("\n");
    lines.push(partial + first, ...more);
    partial = lines.pop() ?? "";
  }
  return parseForProgram(lines.shift() ?? "") as Message;
}

let marker = "";
let saveState = (): string | undefined => undefined;
let clockLog: ClockLog | undefined;
/** What the model must be told if the program has printed or returned a number that JSON.parse rounded. */
let rounding: string | undefined;

function lineOf(message: FromSandbox): string {
  const isExact = message.type === "call" || "answer" in message;
  const json = stringify(message, isExact ? exactly(portable) : portable);
  const rounded = roundingIn(json);
  if (rounded && isExact) throw new RangeError(`This was not sent. ${rounded}`);
  rounding ??= rounded;
  return marker + json;
}

const send = (message: FromSandbox) => write(lineOf(message));

function sendCall(call: CallMessage): void {
  // The call is serialised before the readings are taken, because serialising can throw or can read a clock.
  const line = lineOf(call);
  const readings = clockLog?.takeFresh() ?? [];
  write(readings.length > 0 ? `${lineOf({ type: "clock", readings })}\n${line}` : line);
}

let printed = false;

function print(...values: unknown[]): void {
  printed = true;
  const [format] = values;
  if (typeof format === "string" && values.length > 1 && /%[sdifoOj]/.test(format)) {
    send({
      type: "print",
      values: [
        process
          .getBuiltinModule("node:util")
          .formatWithOptions(
            { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity },
            ...values,
          ),
      ],
    });
  } else send({ type: "print", values: values.map(shown) });
}

function end(ending: Omit<EndMessage, "type">): never {
  let state: string | undefined;
  try {
    state = saveState();
  } catch (error) {
    print(`The state was not saved, because it holds more than data: ${String(error)}`);
  }
  const line = lineOf({ type: "end", ...ending, state });
  if (rounding && ending.error === undefined) send({ type: "caution", text: rounding });
  write(line);
  return exit(0);
}

const fail = (error: unknown) =>
  end({ error: error instanceof Error ? (error.stack ?? String(error)) : `Thrown: ${Deno.inspect(error, {})}` });

const waiting = new Map<number, (reply: CallReply) => void>();
let calls = 0;

/** Resolves in a later task. `setImmediate` would load Node's timers, which makes the sandbox 50% slower to start. */
function nextTask(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    // The listener is set first. A message that was already waiting would be delivered within this same task.
    Object.assign(port1, { onmessage: () => resolve(port1.close()) });
    port2.postMessage(0);
  });
}

/**
 * Stdin is read only while a call is in flight, so that a program ends, as in Node, when it has nothing to wait for.
 */
async function deliverReplies(): Promise<void> {
  while (waiting.size > 0) {
    const reply = await receive<CallReply>();
    waiting.get(reply.id)?.(reply);
    waiting.delete(reply.id);
    if (waiting.size === 0) return;
    // Let the program react to this reply before the next, so it takes the same course however the replies were timed.
    await nextTask();
  }
}

const callable =
  (tool: CallMessage["tool"], form?: CallMessage["form"]) =>
  (args: unknown = {}) =>
    new Promise((resolve, reject) => {
      // Made here, so that its stack holds the line of the call.
      const origin = new Error().stack?.replace(/^.*/, "");
      const id = calls++;
      sendCall({ type: "call", id, tool, args, form });
      waiting.set(id, (reply) =>
        "error" in reply
          ? reject(Object.assign(new Error(reply.error), { stack: `Error: ${reply.error}${origin}` }))
          : resolve(reply.value),
      );
      if (waiting.size === 1) void deliverReplies();
    });

/** Well below the size limit of one message. */
const LAST_VALUE_CHARS = 8_000_000;
let lastValue: unknown;

/** The program has succeeded, so a value that cannot be shown must not make it fail. */
function endWithLast(value: unknown): never {
  let last: string | undefined;
  try {
    if (value !== undefined && typeof value !== "function") last = stringify(asValue(value), portable);
    if (last && last.length > LAST_VALUE_CHARS) {
      last = stringify("The last value is too large to show. Return or print a part of it.");
    }
  } catch {
    // One of the program's getters threw.
  }
  return end({ last });
}

let finished = false;
Object.assign(console, { log: print, info: print, debug: print, warn: print, error: print });
addEventListener("error", (event) => fail(event.error));
addEventListener("unhandledrejection", (event) => fail(event.reason));
addEventListener("beforeunload", (event) => {
  if (!finished) end({ error: "The program awaits a promise that nothing can resolve." });
  if (printed || lastValue === undefined) end({});
  if (!(lastValue instanceof Promise)) endWithLast(lastValue);
  // The last value is a promise. It gets a handler only now, because an earlier one would have hidden its rejection.
  event.preventDefault();
  event.stopImmediatePropagation();
  lastValue.then(endWithLast, () => end({}));
  setImmediate(() => end({}));
});

// oxlint-disable-next-line no-eval -- running the program is this process's purpose.
const evaluate = (js: string) => globalThis.eval(js) as (keepLast: (value: unknown) => void) => Promise<unknown>;

// Warm up things that are slow the first time, while the sandbox is still waiting for its program.
stringify(
  [new Error().stack, evaluate("(async () => {})"), decoder.decode(buffer.subarray(0, 0), { stream: true })],
  portable,
);
warmRandomness();
warmClocks();
write(READY);

const start = await receive<StartMessage>();
marker = start.marker;
if (start.guard) guardWrites(start.guard.scratch);
if (start.hasBroker) adaptToBroker();
if (start.recording) {
  seedRandomness(start.recording.seed);
  recordClocks((clockLog = new ClockLog(start.recording.clock)));
}

const tools: Record<string, unknown> = Object.create(null);
for (const [index, [server, name]] of start.tools.entries()) {
  const group = server === null ? tools : ((tools[server] ??= Object.create(null)) as typeof tools);
  group[name] = Object.assign(callable(index), { raw: callable(index, "raw"), run: callable(index, "run") });
}

/** The program's `require`. The compiler has turned its imports into calls of this. */
function load(specifier: string): unknown {
  if (start.processHint && /^(?:node:)?child_process$/.test(specifier)) {
    send({ type: "caution", text: start.processHint });
  }
  const builtin = process.getBuiltinModule(specifier);
  if (builtin) return builtin;
  const name = specifier.replace(/^npm:/, "");
  const home = start.packages.find((each) => name === each.name || name.startsWith(`${each.name}/`))?.home;
  if (home) return process.getBuiltinModule("node:module").createRequire(`${home}/program.js`)(name);
  throw new Error(
    `"${specifier}" cannot be imported. Only node: modules can, and the packages under codeMode.packages.`,
  );
}

// So that `require.main === module` holds.
const module = { exports: {} };
Object.assign(load, { main: module });
Object.assign(globalThis, { payload: undefined }, start.globals, {
  module,
  tools,
  search_tools: callable("search"),
  require: load,
  exports: module.exports,
});
if (start.canAnswer) Object.assign(globalThis, { finalAnswer: (value: unknown) => end({ answer: { value } }) });
if (start.agents) {
  const call = (kind: "agent" | "workflow", request: object) => callable(kind)(request);
  Object.assign(globalThis, agentGlobals(start.agents, { call, send, print, textOf }));
}

if (start.state !== undefined) {
  const v8 = process.getBuiltinModule("node:v8");
  const shared = Object.assign(globalThis, {
    state: start.state ? (v8.deserialize(Buffer.from(start.state, "base64")) as unknown) : {},
  });
  saveState = () => v8.serialize(shared.state).toString("base64");
}

// Not awaited: if the program never settled, Deno would print its own error about top-level await in place of ours.
Promise.resolve()
  .then(() => evaluate(start.js)((value) => (lastValue = value)))
  .then((value) => {
    finished = true;
    if (value !== undefined) end(start.agents?.workflow ? { answer: { value } } : { value: asValue(value) });
  })
  .catch(fail);
