// The `myelin` command. Each action loads its own code, so that `--help` and mistakes in usage are quick.
import { createRequire } from "node:module";
import { Command, InvalidArgumentError, Option } from "commander";
import { DEFAULT_TASK_QUEUE } from "../src/engine/wire.js";
import { runProcess } from "./process.js";

const { version } = createRequire(import.meta.url)("../../package.json");

const run = () => import("./commands/run.js");
const serve = () => import("./commands/serve.js");
const describe = () => import("./commands/describe.js");
const manage = () => import("./commands/manage.js");

function wholeNumber(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number above 0.");
}

function withInput(command: Command): Command {
  return command
    .addOption(new Option("--input <json>", "the input").conflicts("inputFile"))
    .option("--input-file <file>", 'a file that holds the input as JSON, or "-" for standard input');
}

const taskQueue = (): Option => new Option("--task-queue <queue>", "the task queue").default(DEFAULT_TASK_QUEUE);

const program = new Command("myelin")
  .description("Durable LLM graphs and agents on Temporal")
  .version(version)
  .exitOverride()
  .addHelpText("after", "\nExit codes: 0 done, 1 failed, 2 bad usage, 3 waiting on an interrupt.");

withInput(program.command("run <module> <name>"))
  .description("run a runnable with a worker of its own, and follow it to its end")
  .option("--id <id>", "the run's id; a known id goes on with that run")
  .action(async (module, name, flags) => (await run()).runCommand(module, name, flags));

program
  .command("resume <id>")
  .description("answer an interrupt")
  .option("--value <json>", "the answer")
  .option("--interrupt <id>", "which interrupt, if several are open")
  .option("--module <module>", "also work the run, and follow it")
  .action(async (id, flags) => (await run()).resumeCommand(id, flags));

program
  .command("dev [module]")
  .description("run the embedded Temporal server with its Web UI, and a worker for the module")
  .addOption(taskQueue())
  .option("--port <port>", "the server's port (default: 7233 if it is free)", wholeNumber)
  .option("--ui-port <port>", "the Web UI's port (default: 8233 if it is free)", wholeNumber)
  .action(async (module, flags) => (await serve()).serveCommand(module, flags));

program
  .command("worker <module>")
  .description("run a worker")
  .addOption(taskQueue())
  .action(async (module, flags) => (await serve()).serveCommand(module, flags));

withInput(program.command("start <name>").argument("[name-in-module]").usage("[options] [module] <name>"))
  .description("start a run for a worker to take, and print its id; with a module, check the name and input first")
  .option("--id <id>", "the run's id")
  .addOption(taskQueue())
  .action(async (first, second, flags) => (await manage()).startCommand(first, second, flags));

program
  .command("status <id>")
  .description("print a run's state, open interrupts, running nodes and result")
  .action(async (id) => (await manage()).statusCommand(id));

program
  .command("events <id>")
  .description("print a run's events, one a line, until it ends or waits")
  .option("--cursor <cursor>", "go on after the event with this cursor")
  .option("--follow", "go on through waits, until the run ends")
  .action(async (id, flags) => (await manage()).eventsCommand(id, flags));

program
  .command("cancel <id>")
  .description("cancel a run for good")
  .action(async (id) => (await manage()).cancelCommand(id));

program
  .command("list")
  .description("list runs")
  .addOption(
    new Option("--state <state>", "only runs in this state").choices([
      "running",
      "waiting",
      "completed",
      "failed",
      "cancelled",
    ]),
  )
  .option("--limit <count>", "the most runs to list", wholeNumber, 100)
  .action(async (flags) => (await manage()).listCommand(flags));

program
  .command("graph <module> <name>")
  .description("print a runnable as a Mermaid flowchart")
  .action(async (module, name) => (await describe()).graphCommand(module, name));

program
  .command("compile <module>")
  .description("write a workflows module for a Temporal worker of your own, with one workflow for each runnable")
  .option("--out <file>", "where to write it (default: standard output)")
  .action(async (module, flags) => (await describe()).compileCommand(module, flags));

program.configureHelp({
  subcommandTerm: (command) => `${command.name()} ${command.usage().replace("[options]", "").trim()}`,
});

await runProcess(() => program.parseAsync());
