// The `myelin` command. Each action loads its own code, so that `--help` and mistakes in usage are quick.
import { createRequire } from "node:module";
import { Command, InvalidArgumentError, Option } from "commander";
import type * as engine from "../src/engine/index.js";
import type * as format from "../src/format/index.js";
import { isPort, runProcess } from "./common/process.js";

const { version } = createRequire(import.meta.url)("../../package.json");

// Copies, which the compiler holds to the originals. To import those would load the whole engine.
const RUN_PHASES: typeof engine.RUN_PHASES = ["running", "waiting", "completed", "failed", "cancelled"];
const DEFAULT_TASK_QUEUE: typeof format.DEFAULT_TASK_QUEUE = "myelin";

const run = () => import("./commands/run.js");
const serve = () => import("./commands/serve.js");
const describe = () => import("./commands/describe.js");
const manage = () => import("./commands/manage.js");
const list = () => import("./commands/list.js");
const upkeep = () => import("./commands/upkeep.js");
const sessions = () => import("./commands/sessions.js");
const schedule = () => import("./commands/schedule.js");

function portNumber(text: string): number {
  if (isPort(text)) return Number(text);
  throw new InvalidArgumentError("It must be a number from 0 to 65535.");
}

function wholeNumber(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number above 0.");
}

function withInput(command: Command): Command {
  return command
    .addOption(new Option("--input <json>", "the input").conflicts("inputFile"))
    .option("--input-file <file>", 'a file that holds the input as JSON, or "-" for standard input');
}

const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

const label = (description: string): Option =>
  new Option("--label <key=value>", `${description}; may be repeated`).argParser(collect);

function withMarks(command: Command): Command {
  return command
    .addOption(label("a label to find the run by"))
    .option("--priority <number>", "from 1, which goes first, to 5 (default: 3)", wholeNumber)
    .option("--fairness-key <key>", "runs with different keys take turns");
}

function withFilters(command: Command): Command {
  return command
    .option("--name <name>", "only runs of this runnable")
    .addOption(label("only runs with this label"))
    .option("--started-after <time>", "a time in ISO 8601, or how long ago, such as 2h")
    .option("--started-before <time>", "the same")
    .option("--json", "print JSON on a terminal too");
}

const taskQueue = (): Option => new Option("--task-queue <queue>", "the task queue").default(DEFAULT_TASK_QUEUE);

const program = new Command("myelin")
  .description("Durable LLM graphs and agents on Temporal")
  .version(version)
  .exitOverride()
  .addHelpText("after", "\nExit codes: 0 done, 1 failed, 2 bad usage, 3 waiting on an interrupt.");

program
  .command("init [folder]")
  .description("write a small project to start from")
  .action(async (folder) => (await import("./commands/init.js")).initCommand(folder));

withMarks(withInput(program.command("run <module> <name>")))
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
  .command("send <id> <name>")
  .description("send a run a message, which it keeps until a node receives it")
  .option("--value <json>", "what the message holds")
  .option("--id <id>", "the message's id; one that the run has seen is dropped")
  .action(async (id, name, flags) => (await manage()).sendCommand(id, name, flags));

withInput(program.command("fork <id>"))
  .description("start a new run from a point in another; without --before, retry a failed run from where it failed")
  .option("--before <node>", "the node's path; --input then replaces its input")
  .option("--id <id>", "the new run's id")
  .option("--module <module>", "also work the new run, and follow it")
  .action(async (id, flags) => (await run()).forkCommand(id, flags));

function withAddress(command: Command): Command {
  return command
    .addOption(taskQueue())
    .option("--port <port>", "the page's port (default: PORT, or 8080; 0 takes a free one)", portNumber)
    .option("--host <host>", "where to listen (default: HOST, or 127.0.0.1); elsewhere it needs MYELIN_API_TOKEN")
    .option("--no-chat", "leave out the built-in assistant, which has a shell")
    .option("--mcp", "offer the runnables as tools at /mcp")
    .option(
      "--allow-origin <origin>",
      "a site whose pages may call the routes; may be repeated (default: MYELIN_ALLOWED_ORIGINS)",
      collect,
    );
}

withAddress(program.command("dev [module]"))
  .description("run the embedded Temporal server with its Web UI, a worker and the page")
  .option("--temporal-port <port>", "the server's port (default: 7233 if it is free)", wholeNumber)
  .option("--ui-port <port>", "the Web UI's port (default: 8233 if it is free)", wholeNumber)
  .action(async (module, flags) => (await serve()).serveCommand(module, flags, { isDev: true }));

withAddress(program.command("serve [module]"))
  .description("run the HTTP service and the page")
  .option("--no-worker", "leave the work to workers elsewhere")
  .action(async (module, flags) => (await serve()).serveCommand(module, flags));

program
  .command("worker [module]")
  .description("run a worker")
  .addOption(taskQueue())
  .option("--chat", "also work the sessions of the page's chat")
  .action(async (module, flags) => (await serve()).workerCommand(module, flags));

program
  .command("chat [message...]")
  .description("talk to an assistant about the files of this folder; with a message, print one answer")
  .option("--session <id>", "go on with this session, or begin it")
  .option("--module <module>", "talk to an agent or a turn loop of this module")
  .option("--agent <name>", "which one, if it has several")
  .action(async (words, flags) => (await import("./commands/chat.js")).chatCommand(words, flags));

program
  .command("mcp <module>")
  .description("offer the module's runnables as the tools of an MCP server, on standard input and output")
  .option("--task-queue <queue>", "the task queue (default: one for this module, or with --no-worker myelin)")
  .option("--no-worker", "leave the work to workers elsewhere")
  .action(async (module, flags) => (await import("./commands/mcp.js")).mcpCommand(module, flags));

const ofAgent = (): Option => new Option("--agent <name>", "of this agent or turn loop, and not of the assistant");
const sessionCommands = program
  .command("sessions")
  .description("list, show, export, import or delete the chat's sessions");
sessionCommands
  .command("list")
  .description("list the sessions")
  .addOption(ofAgent())
  .action(async (flags) => (await sessions()).listCommand(flags));
sessionCommands
  .command("show <id>")
  .description("print a session's messages")
  .addOption(ofAgent())
  .action(async (id, flags) => (await sessions()).showCommand(id, flags));
sessionCommands
  .command("export <id>")
  .description("write a session to ID.jsonl")
  .option("--out <path>", 'a file, a folder, or "-" for standard output')
  .addOption(ofAgent())
  .action(async (id, flags) => (await sessions()).exportCommand(id, flags));
sessionCommands
  .command("import <file>")
  .description("make a session from a JSONL file")
  .option("--id <id>", "in place of the file's")
  .action(async (file, flags) => (await sessions()).importCommand(file, flags));
sessionCommands
  .command("delete <id>")
  .description("remove a session with its history, its large values and its uploads")
  .addOption(ofAgent())
  .action(async (id, flags) => (await sessions()).deleteCommand(id, flags));

const scheduleCommands = program.command("schedules").description("start runs by the clock");
withMarks(
  withInput(scheduleCommands.command("create <name>").argument("[name-in-module]").usage("[options] [module] <name>")),
)
  .description("make a schedule; with a module, check the name and input first")
  .requiredOption("--id <id>", "the schedule's id")
  .option("--cron <expression>", 'when, such as "0 9 * * MON-FRI"')
  .option("--timezone <zone>", "of --cron, such as Europe/Paris (default: UTC)")
  .option("--every <duration>", "in place of --cron: how often, such as 15m")
  .option("--overlap <policy>", "if the last run is still open: skip (the default), queue, cancel or allow")
  .addOption(taskQueue())
  .action(async (first, second, flags) => (await schedule()).createCommand(first, second, flags));
scheduleCommands
  .command("list")
  .description("list the schedules")
  .action(async () => (await schedule()).listCommand());
scheduleCommands
  .command("trigger <id>")
  .description("start a run now, and print its id")
  .action(async (id) => (await schedule()).triggerCommand(id));
for (const [change, description] of [
  ["pause", "start no more runs for now"],
  ["unpause", "start runs again"],
  ["delete", "remove a schedule, and leave its runs"],
] as const) {
  scheduleCommands
    .command(`${change} <id>`)
    .description(description)
    .action(async (id) => (await schedule()).changeCommand(change, id));
}

withMarks(withInput(program.command("start <name>").argument("[name-in-module]").usage("[options] [module] <name>")))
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

withFilters(program.command("list"))
  .description("list runs")
  .addOption(new Option("--state <state>", "only runs in this state").choices(RUN_PHASES))
  .option("--limit <count>", "the most runs to list", wholeNumber, 100)
  .addOption(
    new Option("--order <order>", "open runs first (the default), or all by their start").choices([
      "open-first",
      "newest",
    ]),
  )
  .option("--cursor <cursor>", "go on where an earlier list ended")
  .action(async (flags) => (await list()).listCommand(flags));

withFilters(program.command("retry"))
  .description("group failed runs by node and error, and retry each from where it failed")
  .addOption(new Option("--state <state>", "which runs (default: failed)").choices(["failed", "cancelled"]))
  .option("--node <path>", "only runs that failed in this node")
  .option("--error <text>", "only runs whose error has this code, or this text in its message")
  .option("--limit <count>", "the most runs to retry (default: all)", wholeNumber)
  .option("--task-queue <queue>", "where the retries run (default: each run's own)")
  .option("--dry-run", "show the groups, and start nothing")
  .action(async (flags) => (await list()).retryCommand(flags));

program
  .command("record <id>")
  .description("print a run as a recording, to rerun as a test")
  .option("--out <file>", "where to write it (default: standard output)")
  .action(async (id, flags) => (await import("./commands/record.js")).recordCommand(id, flags));

program
  .command("rerun <file-or-folder> <module>")
  .description("run the module's code over recordings, with no server, and exit with 1 if it departs from one")
  .option("--live <path>", "a node, tool or model that is really called; may be repeated", collect)
  .option("--name <name>", "the runnable (default: the one that the recording names)")
  .action(async (path, module, flags) => (await import("./commands/rerun.js")).rerunCommand(path, module, flags));

program
  .command("check <module>")
  .description("name each open run that this code would strand, and exit with 1 if there is one")
  .addOption(taskQueue())
  .action(async (module, flags) => (await upkeep()).checkCommand(module, flags));

program
  .command("prune")
  .description("remove the large values that no run refers to")
  .option("--older-than <duration>", "spare values written since", "1d")
  .option("--dry-run", "count them, and remove nothing")
  .action(async (flags) => (await upkeep()).pruneCommand(flags));

program
  .command("graph <module> <name>")
  .description("print a runnable as a Mermaid flowchart")
  .action(async (module, name) => (await describe()).graphCommand(module, name));

program
  .command("compile <module>")
  .description("write a workflows module for a Temporal worker of your own, with one workflow for each runnable")
  .option("--out <file>", "where to write it (default: standard output)")
  .action(async (module, flags) => (await describe()).compileCommand(module, flags));

program
  .command("skills")
  .description("manage a folder of skills")
  .command("sync")
  .description("copy skills into a folder, replacing those of the same name")
  .option("--src <folder>", "a skills folder, or a repository that holds one (default: the bundled skills)")
  .option("--dest <folder>", "where they go (default: SKILLS_DIR, or else ./skills)")
  .option("--clean", "also remove the skills that the source does not have")
  .action(async (flags) => (await import("./commands/skills.js")).syncCommand(flags));

program.configureHelp({
  subcommandTerm: (command) => `${command.name()} ${command.usage().replace("[options]", "").trim()}`,
});

await runProcess(program);
