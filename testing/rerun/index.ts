import { randomUUID } from "node:crypto";
import { TaskRunner } from "../../activities/task-runner.js";
import { checkRecording, damaged } from "../../client/recording/check.js";
import { rootPlanOf } from "../../src/engine/index.js";
import { invalidOption, messageOf } from "../../src/errors/myelin-error.js";
import {
  type ErrorData,
  FORMAT_VERSION,
  isAgentPlan,
  type Recording,
  type RunnablePlan,
  type RunStart,
} from "../../src/format/index.js";
import { canonicalJson, copyJson } from "../../src/json/json.js";
import { type KnownKeys, warnOfUnknown } from "../../src/options/unknown-options.js";
import { compiledOf } from "../../src/runnable/compiled.js";
import { planAsLoop } from "../../src/runnable/prepare-run.js";
import type { Runnable } from "../../src/runnable/runnable.js";
import { planOfTrial, toolsSitesOf } from "../../src/runnable/tool-trial.js";
import { MemoryRun } from "../engine/memory-run.js";
import type { Difference } from "./differences.js";
import { RecordingDirector } from "./director.js";
import { LivePaths } from "./live.js";
import { Script } from "./script.js";

/** The options of `rerun`. */
export interface RerunOptions {
  /**
   * The paths of the nodes, tools and models that are really called, such as "triage" or "support/tools/refund". The path
   * of a graph or an agent stands for all that is in it.
   */
  live?: readonly string[];
  /** Gets a message for each thing that the rerun cannot check, because the recording lacks it. Default: `console.warn`. */
  onWarning?(message: string): void;
}

const RERUN_KEYS: KnownKeys<RerunOptions> = { live: true, onWarning: true };

/** How a rerun has ended, and where it has departed from its recording. */
export interface RerunResult<Output = unknown> {
  /** Absent unless the rerun has completed. */
  output: Output | undefined;
  /** The error, if the rerun has failed. The rerun of a failed run should fail too. */
  error?: ErrorData;
  /** The first is where today's code first departs from the recording. */
  differences: Difference[];
}

/**
 * Runs today's wiring, conditions, handlers, instructions and middleware over a recording, with no server. Functions,
 * tools and models give what they gave then, answers and messages come as they came, and sleeps take no time.
 *
 * @example
 * ```ts
 * const { differences } = await rerun(await run.record(), support);
 * expect(differences).toEqual([]);
 * ```
 */
export async function rerun<Output>(
  recording: Recording | object,
  runnable: Runnable<never, Output>,
  options: RerunOptions = {},
): Promise<RerunResult<Output>> {
  warnOfUnknown("rerun", options, RERUN_KEYS);
  const { runId } = (recording ?? {}) as Partial<Recording>;
  const subject = typeof runId === "string" ? `The recording of "${runId}"` : "The first argument of rerun";
  return rerunChecked(checkRecording(recording, subject), subject, runnable, options);
}

export async function rerunChecked<Output>(
  recording: Recording,
  subject: string,
  runnable: Runnable<never, Output>,
  { live: names, onWarning = console.warn }: RerunOptions,
): Promise<RerunResult<Output>> {
  const { plan: own, code } = compiledOf(runnable);
  if (typeof onWarning !== "function") throw invalidOption("onWarning must be a function.");
  const live = new LivePaths(names);
  let script: Script;
  try {
    script = new Script(recording);
  } catch (error) {
    throw damaged(subject, messageOf(error));
  }
  const warned = new Set<string>();
  const warn = (message: string): void => void (warned.has(message) || (warned.add(message) && onWarning(message)));

  const { plan: then } = recording.start;
  const plan = planLike(then, own);
  const runner = new TaskRunner([runnable], () => false);
  const director = new RecordingDirector(await startOf(recording, plan, runner), script, runner, live, warn);
  if (recording.start.origin && wiringOf(then) !== wiringOf(plan)) {
    const [recorded, now] = [then, plan].map((given) => ({ wiring: JSON.parse(wiringOf(given)) }));
    director.differences.add(-1, { path: "", kind: "input", recorded, now });
  }

  const launch = { id: recording.runId, name: plan.name, input: undefined, runOptions: undefined };
  const alone = (): never => {
    throw invalidOption("A rerun starts no other run.");
  };
  const run = new MemoryRun(launch, runner, alone, alone, director);
  const end = await director.play(run).finally(() => run.close());
  live.check(
    code,
    [...script.visits.values()].map(({ path }) => path),
  );
  return {
    output: (end?.state === "completed" ? copyJson(end.output) : undefined) as Output | undefined,
    ...(end?.state === "failed" && { error: end.error }),
    differences: director.differences.conclude(end),
  };
}

/** A chat and the trial of a tool run on a plan that is made from the runnable's own. */
function planLike(recorded: RunnablePlan, own: RunnablePlan): RunnablePlan {
  if (recorded.kind === "turn-loop" && recorded.isImplicit && isAgentPlan(own)) return planAsLoop(own);
  const wiring = wiringOf(recorded);
  const trials = [...toolsSitesOf(own)].map(({ keys }) => planOfTrial(own, keys));
  return [own, ...trials].find((plan) => wiringOf(plan) === wiring) ?? own;
}

/** It is a run of its own, so a live function gets other idempotency keys than the recorded one had. */
async function startOf({ start: given, runId }: Recording, plan: RunnablePlan, runner: TaskRunner): Promise<RunStart> {
  const { origin, input, options, deadline } = copyJson(given);
  const runKey = randomUUID();
  for (const own of [options, origin?.state.options]) if (own) own.callbacks = own.isWatched = undefined;
  // The input has been through its schema, which may have transformed it.
  if (!origin) return { version: FORMAT_VERSION, runKey, plan, input, options, deadline };
  // A fork begins in the midst of a plan, and so must keep to that.
  const { state } = origin;
  if (rootPlanOf(state).name !== plan.name)
    throw invalidOption(
      `Run "${runId}" is a fork of "${rootPlanOf(state).name}", so it cannot be rerun on "${plan.name}".`,
    );
  Object.assign(state, { runKey, retryOf: undefined });
  state.renewed &&= { ...state.renewed, runs: state.renewed.runs.map(() => randomUUID()) };
  return runner.start({ start: { name: plan.name, runKey, options: { origin }, startedAt: 0 } }, runId);
}

/** Timeouts, retry policies and an agent's tools are not wiring. */
const wiringOf = (plan: RunnablePlan): string =>
  canonicalJson(
    JSON.parse(
      JSON.stringify(plan, (key, part) => (["activity", "tools", "toolsDigest"].includes(key) ? undefined : part)),
    ),
  );
