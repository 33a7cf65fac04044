// Runs inside Deno, which loads each node: module on first use. That takes tens of milliseconds, so we patch a module
// only when a program asks for it.

export type Callable = (...args: unknown[]) => unknown;

const pending = new Map<string, (() => void)[]>();

let beforeProcessUse: (() => void)[] | undefined = [];
const lazyProcess = Object.getOwnPropertyDescriptor(globalThis, "process");

/** Calls `change` before the program gets hold of `process`, which Deno also loads on first use. */
export function beforeProcess(change: () => void): void {
  if (!beforeProcessUse || !lazyProcess?.get) return change();
  beforeProcessUse.push(change);
  Object.defineProperty(globalThis, "process", {
    get() {
      const changes = beforeProcessUse ?? [];
      beforeProcessUse = undefined;
      Object.defineProperty(globalThis, "process", lazyProcess);
      for (const each of changes) each();
      return process;
    },
  });
}

/** Replaces each of these functions of `owner` with what `wrap` makes of it. */
export function wrapFunctions(
  owner: object,
  names: string[],
  wrap: (real: Callable) => (...args: never[]) => unknown,
): void {
  for (const name of names) {
    const original = Reflect.get(owner, name) as Callable;
    const value = Object.assign(wrap(original.bind(owner)), original);
    Object.defineProperty(owner, name, { value, writable: true, configurable: true });
  }
}

function adapt(name: string): void {
  const changes = pending.get(name) ?? [];
  pending.delete(name);
  for (const change of changes) change();
}

function adaptFor(specifier: string): void {
  const [name = ""] = String(specifier)
    .replace(/^node:/, "")
    .split("/");
  // node:module can make a `require` that bypasses this hook, as it does for packages. So loading it patches them all.
  for (const each of name === "module" ? pending.keys() : [name]) adapt(each);
}

function adaptOnLoad(): void {
  wrapFunctions(process, ["getBuiltinModule"], (load) => (specifier: string) => {
    adaptFor(specifier);
    return load(specifier);
  });
}

/** Calls `change` before the program gets hold of this module. */
export function beforeImport(name: "crypto" | "fs", change: () => void): void {
  if (pending.size === 0) beforeProcess(adaptOnLoad);
  pending.set(name, [...(pending.get(name) ?? []), change]);
}
