import { invalidOption } from "../../src/errors/myelin-error.js";
import { type Recording, SESSION_KEYS } from "../../src/format/index.js";
import { describeType, isPlainObject } from "../../src/json/json.js";
import { isMessage } from "../../src/messages/messages.js";
import { findBreak } from "./check.js";

export type Redact = (text: string, key: string) => string;

/** All below one of these is the user's, whatever its keys are called. */
const VALUES = new Set(
  "input inputs output value values info data session push memory fields hiddenFields equals whole returned items results held emitted schema".split(
    " ",
  ),
);

/** Outside of those, these hold the run together. Any other text counts as the user's, so a new field cannot leak. */
const STRUCTURE = new Set(
  [
    "format type runKey retryOf activityId timerId task id key fingerprint op picks plan plans names segment replaces",
    "writer stream code path agents kind mode modes stop links durability handler callbacks group forget agentName visible digest",
    "system tools settings after known knownParts marks provider role toolCallId toolName name runPath",
    "root parent slot place site address label shown queue activities timers interrupts pause deadline fresh undone renewed",
    "log seat speaker voice stateLog work phase news parked agent targets",
  ].flatMap((keys) => keys.split(" ")),
);

/** Of a message, wherever it stands. */
const OF_MESSAGE = new Set(["role", "toolCallId", "toolName", "agent"]);

const OPS = new Set<unknown>(["set", "append", "add", "merge", "delete", "clear"]);

/** A programmer's name for a field, or a position. Any other key is data, such as an address that a map is keyed by. */
const NAME = /^([A-Za-z_$][A-Za-z_$.-]*\d{0,3}|\d{0,6})$/;
const ID = /^[\w.:-]*$/;

type Zone = "run" | "value";

export function redacted(recording: Recording, redact: Redact): Recording {
  const change = (text: string, key: string): string => {
    const changed = redact(text, key);
    if (typeof changed === "string") return changed;
    throw invalidOption(`redact must return text, and has returned ${describeType(changed)} for the key "${key}".`);
  };

  function ofKey(name: string, key: string): string {
    const { filePrefix } = SESSION_KEYS;
    if (name.startsWith(filePrefix)) return filePrefix + change(name.slice(filePrefix.length), key);
    return NAME.test(name) || name.startsWith("myelin.") ? name : change(name, key);
  }

  /** A step's name may say what it acts on. */
  const ofStepKey = (text: string): string =>
    text.replace(/^step:(.*)(#\d+)$/s, (_whole, name, count) => `step:${ofKey(name, "step")}${count}`);

  function walk(value: unknown, key: string, zone: Zone): unknown {
    if (typeof value === "string") return change(value, key);
    if (Array.isArray(value)) return value.map((item) => walk(item, key, zone));
    if (!isPlainObject(value)) return value;
    const isWrite = OPS.has(value.op) && (typeof value.key === "string" || !("value" in value));
    const isToolCall = typeof value.name === "string" && typeof value.arguments === "string";
    const entries = Object.entries(value).map(([inner, part]): [string, unknown] => {
      if (isMessage(value)) return [inner, ofMessage(inner, part)];
      if (isWrite && inner === "op") return [inner, part];
      if (isWrite && inner === "key") return [inner, ofKey(part as string, key)];
      if (isToolCall && (inner === "id" || inner === "name") && ID.test(String(part))) return [inner, part];
      if (isWrite) return [inner, walk(part, String(value.key ?? inner), "value")];
      if (zone === "value") return [ofKey(inner, key), walk(part, inner, zone)];
      // It stands for the messages as they were, which is not what a rerun will give.
      if (inner === "messagesDigest") return [inner, undefined];
      if ((inner === "key" || inner === "failedStep") && typeof part === "string") return [inner, ofStepKey(part)];
      if (isStructure(value, inner, part)) return [inner, part];
      if (inner === "bodies" && Array.isArray(part)) return [inner, part.map(ofBody)];
      return [inner, walk(part, inner, isValue(value, inner, part) ? "value" : "run")];
    });
    return Object.fromEntries(entries);
  }

  function ofMessage(key: string, part: unknown): unknown {
    return OF_MESSAGE.has(key) ? part : walk(part, key, "value");
  }

  /** A digest stands for the input as it was, which is not what a rerun will give. */
  function ofBody({
    input,
    output,
    ...body
  }: {
    input?: { value?: unknown; digest?: string };
    output?: object;
  }): unknown {
    const given = input && (input.digest === undefined ? walk(input, "input", "value") : { digest: "" });
    return { ...(walk(body, "", "run") as object), input: given, output: walk(output, "output", "value") };
  }

  const { start, inputs } = recording;
  const result: Recording = JSON.parse(
    JSON.stringify({
      ...recording,
      runId: change(recording.runId, "runId"),
      start: walk(start, "", "run"),
      inputs: walk(inputs, "", "run"),
    }),
  );
  const problem = findBreak(result);
  if (!problem) return result;
  throw invalidOption(
    `redact has changed a text that the course of run "${recording.runId}" depends on, such as the name of an agent: ${problem}.`,
  );
}

function isStructure(owner: Record<string, unknown>, key: string, part: unknown): boolean {
  // A task's work holds its input, and an interrupt's state is the user's.
  if (key === "work" || key === "state") return typeof part === "string" && (key === "work" || "ended" in owner);
  // A turn's signal and a frame's rule use this name for the user's memory and for the id of its log.
  if (key === "memory") return typeof part === "string";
  return STRUCTURE.has(key);
}

/** Some names stand for the user's values in one place, and for the scheduler's own in another. */
function isValue(owner: Record<string, unknown>, key: string, part: unknown): boolean {
  if (key === "data") return !("children" in owner);
  if (key === "options") return !("runKey" in owner);
  return key === "state" ? !(isPlainObject(part) && "frames" in part) : VALUES.has(key);
}
