import type { Command } from "commander";
import { collect, count, withAgent, withModel, withWorkspace } from "./flags.ts";

const RUN_ID = "a run's id, a unique start or end of one, or last";
const WITH_QUEUE = ["--queue <url>", "a queue's Redis URL, to include the runs on its workers"] as const;
const VERBOSE = ["--verbose", "show the models' words, programs and results, from every depth"] as const;

export function addRunCommands(program: Command): void {
  program
    .command("init")
    .description("write a working agent, for whichever provider's key is set")
    .argument("[dir]", "its folder", ".")
    .action(async (dir) => (await import("../actions/init.ts")).init(dir));

  withWorkspace(withAgent(program.command("run")))
    .description("run an agent and print its answer")
    .argument("[prompt]", "the task, or - to read it from stdin; a workflow needs none")
    .option("-i, --input <path>", "a file, folder, glob or URL for the agent to read; may be repeated", collect)
    .option("--data <json>", "the data argument, for an agent with an input schema")
    .option("--continue <run>", "carry on a finished run's dialog")
    .option(...VERBOSE)
    .option("--json", "print the whole outcome as JSON")
    .action(async (prompt, options) => (await import("../actions/run.ts")).run(prompt, options));

  withWorkspace(withAgent(program.command("check")))
    .description("verify a tree's files, schemas, keys and servers, and draw it")
    .option("--live", "also send each model one small request, to try its key, id and parameters")
    .action(async (options) => (await import("../actions/check.ts")).check(options));

  withWorkspace(withAgent(program.command("worker")))
    .description("run an agent's jobs from a queue")
    .requiredOption("--queue <url>", "the Redis URL")
    .option("--concurrency <count>", "jobs at once", count, 8)
    .action(async (options) => (await import("../actions/worker.ts")).worker(options));

  const model = program.command("model").description("inspect an agent's models");
  withAgent(model.command("list"))
    .description("list the models")
    .option("--json", "print an array")
    .action(async (options) => (await import("../actions/model.ts")).list(options));
  withAgent(model.command("info"))
    .description("show a model's settings and price")
    .argument("[ref]", "a ref or TYPE/ID; by default the default one")
    .option("--json", "print it as JSON")
    .action(async (ref, options) => (await import("../actions/model.ts")).info(ref, options));
  withAgent(model.command("system-prompt"))
    .description("print the system prompt as a model gets it")
    .argument("[ref]", "a ref or TYPE/ID; by default the default one")
    .action(async (ref, options) => (await import("../actions/model.ts")).systemPrompt(ref, options));

  const runs = program.command("runs").description("inspect, resume and stop recorded runs");
  runs
    .command("list")
    .description("list root runs, newest first")
    .option("--limit <count>", "how many; by default 20, or all with --json", count)
    .option(...WITH_QUEUE)
    .option("--json", "print an array")
    .action(async (options) => (await import("../actions/runs.ts")).list(options));
  runs
    .command("show")
    .description("show a run's tree and its answer")
    .argument("[id]", RUN_ID, "last")
    .option(...WITH_QUEUE)
    .option("--json", "print it as JSON")
    .action(async (id, options) => (await import("../actions/runs.ts")).show(id, options));
  runs
    .command("view")
    .description("write a run as one HTML page, and print the page's path")
    .argument("[id]", RUN_ID, "last")
    .option("-o, --output <file>", "where to write it, or - for stdout; by default beside the journal")
    .option(...WITH_QUEUE)
    .action(async (id, options) => (await import("../actions/runs.ts")).view(id, options));
  withModel(runs.command("resume"))
    .description("carry on a stopped tree, without repeating what it finished")
    .argument("<id>", RUN_ID)
    .option("-c, --config <file>", "the agent's file, if it has moved")
    .option(...VERBOSE)
    .option("--json", "print the whole outcome as JSON")
    .action(async (id, options) => (await import("../actions/run.ts")).resume(id, options));
  for (const verb of ["approve", "deny"]) {
    const command = withModel(runs.command(verb))
      .description(`${verb} the calls that a tree stopped for, and carry it on`)
      .argument("<id>", RUN_ID)
      .option("-c, --config <file>", "the agent's file, if it has moved")
      .option("--queue <url>", "a queue's Redis URL, to carry the tree on with its workers")
      .option("--json", "print the whole outcome as JSON")
      .action(async (id, options) => (await import("../actions/control.ts")).decide(id, verb === "approve", options));
    if (verb === "approve") command.option("--always", "also approve these tools for the rest of the tree");
  }
  runs
    .command("cancel")
    .description("stop a run and the runs below it, in whatever process they are")
    .argument("<id>", RUN_ID)
    .option(...WITH_QUEUE)
    .action(async (id, options) => (await import("../actions/control.ts")).cancel(id, options));
  runs
    .command("rm")
    .description("remove trees' records")
    .argument("<id...>", RUN_ID)
    .action(async (ids) => (await import("../actions/runs.ts")).remove(ids));
}
