// A package installed from a git URL with install scripts off has no bundle, so its first start makes one.
// Built-ins are fetched this way because importing them loads all their lazy parts, on every start.
const { existsSync } = process.getBuiltinModule("node:fs");
const { fileURLToPath } = process.getBuiltinModule("node:url");

if (!existsSync(new URL("../dist/cli.js", import.meta.url))) {
  const script = fileURLToPath(new URL("build.mjs", import.meta.url));
  const { status, stderr } = process
    .getBuiltinModule("node:child_process")
    .spawnSync(process.execPath, [script, "--if-missing"]);
  if (status !== 0) {
    throw new Error(
      `agent-tree could not build itself. Run this once, as a user who may write there:\nnode "${script}"\n\n${stderr}`,
    );
  }
}
