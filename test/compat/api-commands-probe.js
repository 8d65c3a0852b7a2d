// Loaded with --import ahead of a command, which then prints its grammar in place of running. The help text would not
// do, because it leaves out hidden flags, conflicts, and whether a flag is required.
import { Command } from "commander";

/** A parser is told by what it accepts, since its name may change. */
const SAMPLES = ["-1", "0", "1", "1.5", "65535", "65536", "text"];

const byName = (a, b) => (a.name() < b.name() ? -1 : 1);
const line = (...facts) => `  ${facts.filter(Boolean).join("; ")}`;

function accepts(parse, text) {
  try {
    parse(text);
    return true;
  } catch {
    return false;
  }
}

function valueFacts({ argChoices, defaultValue, parseArg }) {
  const samples = (isTaken) => SAMPLES.filter((text) => accepts(parseArg, text) === isTaken).join(" ") || "none";
  return [
    argChoices && `one of ${[...argChoices].sort().join(", ")}`,
    !argChoices && parseArg && `accepts ${samples(true)}; refuses ${samples(false)}`,
    defaultValue !== undefined && `default ${JSON.stringify(defaultValue)}`,
  ];
}

function describeArgument(argument) {
  const name = argument.name() + (argument.variadic ? "..." : "");
  return line(`argument ${argument.required ? `<${name}>` : `[${name}]`}`, ...valueFacts(argument));
}

function describeOption(option) {
  return line(
    `flag ${option.flags}`,
    option.mandatory && "required",
    ...valueFacts(option),
    option.presetArg !== undefined && `preset ${JSON.stringify(option.presetArg)}`,
    option.envVar && `or from ${option.envVar}`,
    option.conflictsWith.length > 0 && `not with ${[...option.conflictsWith].sort().join(", ")}`,
    option.implied && `implies ${JSON.stringify(option.implied)}`,
    option.hidden && "hidden",
  );
}

function describe(command, above) {
  const path = [...above, command.name()];
  // Commander adds --help and the help command by itself, and lists them only among the visible ones.
  const help = command.createHelp();
  const options = [...new Set([...command.options, ...help.visibleOptions(command)])];
  const commands = [...new Set([...command.commands, ...help.visibleCommands(command)])];
  const lines = [
    path.join(" "),
    ...command.aliases().map((alias) => line(`alias ${alias}`)),
    ...command.registeredArguments.map(describeArgument),
    ...options.sort(byName).map(describeOption),
  ];
  return [`${lines.join("\n")}\n`, ...commands.sort(byName).flatMap((child) => describe(child, path))];
}

Command.prototype.parse = Command.prototype.parseAsync = function () {
  process.stdout.write(describe(this, []).join("\n"));
  return this;
};
