// A recording comes from a file, which anything may have happened to.

import { z } from "zod";
import { advance, begin, migrate } from "../../src/engine/index.js";
import { MyelinError, messageOf } from "../../src/errors/myelin-error.js";
import { isNewer, RECORDING_FORMAT, RECORDING_VERSION, type Recording, SIGNAL_NAMES } from "../../src/format/index.js";
import { copyJson, describeType, formatFieldPath, isPlainObject } from "../../src/json/json.js";

const version = z.int().positive();
const list = <Item extends z.ZodType>(item: Item) => z.array(item);
const keyed = list(z.object({ key: z.string() }));
const error = z.object({ name: z.string(), message: z.string() });
const trace = z
  .object({
    bodies: list(z.object({})).optional(),
    calls: list(z.object({ settings: z.string(), messages: list(z.unknown()).optional() })).optional(),
    parts: z.object({}).optional(),
    found: keyed.optional(),
    steps: keyed.optional(),
  })
  .optional();

const outcome = z.discriminatedUnion("type", [
  z.object({ type: z.literal("done"), trace }),
  z.object({ type: z.literal("suspended"), requests: keyed, steps: keyed, trace }),
  z.object({ type: z.literal("handed-back") }),
]);

const schema = z.object({
  version,
  runId: z.string(),
  name: z.string(),
  eventCount: z.int(),
  start: z.object({
    version,
    runKey: z.string(),
    plan: z.object({ kind: z.string(), name: z.string() }),
    options: z.object({}),
  }),
  inputs: list(
    z.discriminatedUnion("type", [
      z.object({ type: z.literal("task-end"), activityId: z.string(), outcome }),
      z.object({ type: z.literal("task-error"), activityId: z.string(), error }),
      z.object({ type: z.literal("timer"), timerId: z.string() }),
      z.object({ type: z.literal("migrate"), version }),
      z.object({ type: z.enum([...SIGNAL_NAMES, "cancel"]) }),
    ]),
  ),
});

export function damaged(subject: string, problem: string): MyelinError {
  return new MyelinError({
    code: "INVALID_RECORDING",
    message: `${subject} is damaged: ${problem}. Record the run again.`,
  });
}

/** `subject` names it in errors, and begins with a capital or a quote. */
export function checkRecording(given: unknown, subject: string): Recording {
  if (!isPlainObject(given) || given.format !== RECORDING_FORMAT) {
    const found = isPlainObject(given) ? `it lacks "format": "${RECORDING_FORMAT}"` : `it is ${describeType(given)}`;
    const message = `${subject} is not a recording: ${found}. Make one with run.record(), or with myelin record.`;
    throw new MyelinError({ code: "INVALID_RECORDING", message });
  }
  const newer = (what: string): MyelinError =>
    new MyelinError({
      code: "NEWER_FORMAT",
      message: `${subject} was made by a newer release of Myelin: ${what}. Upgrade to read it.`,
    });
  if (typeof given.version === "number" && given.version > RECORDING_VERSION)
    throw newer(`its format version is ${given.version}, and this release reads up to ${RECORDING_VERSION}`);
  if (given.isPartial) {
    const message = `${subject} holds only what a user may see of the run, so it cannot be rerun. Record the run as the operator.`;
    throw new MyelinError({ code: "INVALID_RECORDING", message });
  }
  const [issue] = schema.safeParse(given).error?.issues ?? [];
  if (issue)
    throw damaged(
      subject,
      `at ${formatFieldPath(issue.path)}, ${issue.message.replace(/^\w/, (first) => first.toLowerCase())}`,
    );
  const recording = given as unknown as Recording;
  const later = [recording.start, ...recording.inputs].find((part) => "version" in part && isNewer(part));
  if (later) throw newer(`its run has the format version ${(later as { version: number }).version}`);
  const problem = findBreak(recording);
  if (problem) throw damaged(subject, problem);
  return recording;
}

/** Why the scheduler does not make of the inputs what the run did. */
export function findBreak({ start, inputs, eventCount }: Recording): string | undefined {
  try {
    const { state } = begin(copyJson(start));
    for (const input of inputs) {
      if (input.type === "migrate") migrate(input.version, state);
      else advance(state, copyJson(input));
    }
    const { event } = state.counters;
    return event === eventCount ? undefined : `it gives ${event} events, and its run had ${eventCount}`;
  } catch (cause) {
    return `its run cannot be followed (${messageOf(cause)})`;
  }
}
