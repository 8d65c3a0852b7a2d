// The checks of a run's input and options.

import { assertSize, checkAim, checkCallOptions, deadlineError } from "../engine/index.js";
import { checkCount, invalidOption, MyelinError } from "../errors/myelin-error.js";
import { rethrowable } from "../failures/error-data.js";
import {
  type CallOption,
  FORMAT_VERSION,
  isAgentPlan,
  type RunnablePlan,
  type RunOptions,
  type RunStart,
  type StartRequest,
} from "../format/index.js";
import { assertJson, copyJson, isPlainObject } from "../json/json.js";
import { flatten } from "../json/revive.js";
import { check } from "../json/schema.js";
import { toMilliseconds } from "../options/duration.js";
import type { KnownKeys } from "../options/unknown-options.js";
import { checkBudget } from "./budget.js";
import { compiledOf } from "./compiled.js";
import { checkDurability } from "./durability.js";
import type { Runnable } from "./runnable.js";
import { planOfTrial } from "./tool-trial.js";

export const CALL_OPTION_KEYS: KnownKeys<CallOption> = { kind: true, path: true, agents: true, options: true };

/** The input as a run records it: checked, and with the schema's defaults applied. */
export async function acceptInput(
  runnable: Runnable,
  input: unknown,
  schema = compiledOf(runnable).input,
): Promise<unknown> {
  const { revivesInput } = compiledOf(runnable);
  const checked = await check(schema, input);
  if (!checked.ok) {
    throw new MyelinError({
      code: "INVALID_INPUT",
      message: `Invalid input for "${runnable.name}": ${checked.problem}`,
    });
  }
  const accepted = revivesInput ? flatten(schema, checked.value) : checked.value;
  assertJson(accepted, `The input of "${runnable.name}"`);
  return accepted;
}

const COUNTS = ["maxSteps", "segmentEvents", "maxValueBytes", "maxDepth"] as const;
const RECORDED_OPTIONS = [
  ...COUNTS,
  "durability",
  "callOptions",
  "longLived",
  "session",
  "enableStreaming",
  "callbacks",
  "deadline",
  "budget",
  "asLoop",
  "onlyTools",
  "uniqueInterruptIds",
] as const;

/** The options that a run records, and no others. Those that can be checked only against a plan need one. */
export function checkRunOptions(given: RunOptions | undefined, plan: RunnablePlan | undefined): RunOptions {
  const options: RunOptions = Object.fromEntries(RECORDED_OPTIONS.map((key) => [key, given?.[key]]));
  const { callOptions, longLived, session, callbacks, deadline } = options;
  checkBudget(options.budget);
  for (const name of COUNTS) if (options[name] !== undefined) checkCount(options[name], name);
  if (deadline !== undefined) toMilliseconds(deadline, "deadline");
  assertJson(callOptions, "callOptions");
  assertJson(session, "The session");
  if (session !== undefined && !isPlainObject(session)) throw invalidOption("session must be an object of values.");
  if (
    callbacks !== undefined &&
    !(Array.isArray(callbacks) && callbacks.every((aim) => typeof aim?.handler === "string"))
  ) {
    throw invalidOption(
      "callbacks must be a list of handlers or their names, each perhaps as { handler, path, agents }.",
    );
  }
  if (plan) checkCallOptions(plan, callOptions);
  if (plan) for (const aim of callbacks ?? []) checkAim(plan, aim, "A callback");
  if (plan && longLived && plan.kind !== "brain") throw invalidOption(`"${plan.name}" is not a brain.`);
  return copyJson({ ...options, durability: checkDurability(options.durability) });
}

/** An agent that is talked to gets a turn loop around it. Anything else stays as it is. */
export function planAsLoop(plan: RunnablePlan): RunnablePlan {
  return isAgentPlan(plan) ? { kind: "turn-loop", name: plan.name, agent: plan, isImplicit: true } : plan;
}

/** A run's first step: checks the input and the options, and gives the plan that the run will keep to. */
export async function prepareRun(
  runnable: Runnable,
  { runKey, input, options: given, startedAt }: Omit<StartRequest["start"], "name">,
  version = FORMAT_VERSION,
): Promise<RunStart> {
  const { plan: own, loopInput, durability } = compiledOf(runnable);
  const { asLoop, onlyTools, ...options } = checkRunOptions(given, own);
  if (durability) options.durability ??= durability;
  const whole = asLoop ? planAsLoop(own) : own;
  const plan = onlyTools ? planOfTrial(own, onlyTools) : whole;
  // A long-lived brain gets its memory later, so its schema for a run's input does not apply.
  const accepted =
    options.longLived || onlyTools ? input : await acceptInput(runnable, input, plan === own ? undefined : loopInput);
  assertSize(accepted, `The input of "${plan.name}"`, [], { version, options });
  const start = { version, runKey, plan, input: accepted, options };
  if (options.deadline === undefined) return start;
  // The time for which the run has waited for a worker counts too.
  const duration = toMilliseconds(options.deadline, "deadline");
  if (startedAt + duration <= Date.now()) throw rethrowable(deadlineError("The run", [], duration));
  return { ...start, deadline: { duration, until: startedAt + duration } };
}
