// From a task that is ready to an activity that runs it.

import {
  type Frame,
  type GraphPlan,
  limitsOf,
  type RunState,
  SESSION_LOG,
  type StoreName,
  since,
  type TaskFrame,
  type TaskInput,
  type TaskWork,
} from "../../format/index.js";
import { getOwn } from "../../json/json.js";
import { shorten, shortenToBytes, wellFormed } from "../../text/shorten.js";
import { optionsFor } from "./call-options.js";
import { watchOf } from "./callback-reporter.js";
import { digestIfLarge } from "./digest.js";
import { type Detail, referToLog } from "./logs.js";
import { bytesOf, sizeError } from "./sizes.js";
import { lineage, ownerOf, parentOf, taskById } from "./state.js";
import type { Transition } from "./transition.js";
import { budgetOf, spenderOf } from "./usage.js";

type Values = Pick<TaskWork, "input" | "values" | "extractions">;

/** Queues the task, unless it is part of something that must first get its slot back. */
export function launch(transition: Transition, task: TaskFrame): void {
  task.data.entered = true;
  for (const member of lineage(transition.state, task)) {
    if (!member.parked) continue;
    const parent = parentOf(transition.state, member) as Frame;
    if (member.parked.push(task.id) === 1)
      transition.defer(member, () => transition.ruleOf(parent).childWoke?.(transition, parent, member));
    return;
  }
  transition.addBusy(task, 1);
  transition.state.queue.push(task.id);
}

/**
 * Runs last in a transition, so a task that was cancelled in the transition that made it ready never starts. It returns false if it
 * had to fail a task, whose consequences must then be settled first.
 */
export function dispatch(transition: Transition): boolean {
  const { state } = transition;
  for (; !state.isHalted && hasRoom(state) && state.queue.length > 0; state.queue.shift()) {
    const task = state.frames[state.queue[0] as string] as TaskFrame | undefined;
    if (!task) continue;
    const { activity } = task.plan;
    const { label, summary, path } = task.place;
    // History does not record the input of a local activity.
    const input = activity.local ? selfContainedInput(state, task) : taskInput(state, task, "news");
    const bytes = activity.local ? 0 : bytesOf(input);
    const error = sizeError(`The input of "${path.join("/")}"`, bytes, path, state);
    if (error) {
      transition.finish(task, { error });
      return false;
    }
    const activityId = String(++state.counters.activity);
    task.data.activityId = activityId;
    task.data.news = task.data.unseen = undefined;
    state.activities[activityId] = task.id;
    state.activityCount++;
    task.data.bytes = bytes;
    state.bytesInFlight += bytes;
    const cut = since(state, 2) ? shortenToBytes : shorten;
    const activityType = wellFormed(cut(label, limitsOf(state).maxActivityTypeLength));
    transition.commands.push({ type: "run-task", activityId, activityType, summary, activity, task: input, bytes });
  }
  return true;
}

function hasRoom(state: RunState): boolean {
  const { maxActivities, maxBytesInFlight } = limitsOf(state);
  return state.activityCount < maxActivities && state.bytesInFlight < maxBytesInFlight;
}

/** Forgets the task's activity. A result that still arrives from it is ignored. */
export function detachActivity(transition: Transition, task: TaskFrame, { cancel }: { cancel: boolean }): void {
  const { activityId } = task.data;
  if (activityId === undefined) return;
  if (cancel) transition.commands.push({ type: "cancel-task", activityId });
  delete transition.state.activities[activityId];
  transition.state.activityCount--;
  transition.state.bytesInFlight -= task.data.bytes ?? 0;
  task.data.activityId = undefined;
}

/** A task's input, for a worker that must enter it again to find a runnable that it called. */
export function queryTask(state: RunState, id: string): TaskInput | undefined {
  const task = taskById(state, id);
  return task && taskInput(state, task, "bare");
}

export function valuesIn({ input, values, extractions }: Values): Values {
  return { input, values, extractions };
}

function taskInput(state: RunState, task: TaskFrame, detail: Detail): TaskInput {
  const { seat, readsTranscript, phase } = task.data.work;
  const workDigest =
    detail === "news" && task.data.versions ? digestIfLarge(valuesIn(task.data.work), state) : undefined;
  const { input, values, extractions }: Values = workDigest ? {} : task.data.work;
  return {
    input,
    values,
    extractions,
    workDigest,
    phase,
    version: since(state, 2) ? state.version : undefined,
    id: task.id,
    key: task.key,
    runKey: state.runKey,
    retryOf: retryOf(state, task),
    owner: ownerOf(state, task),
    path: task.place.path,
    site: task.place.site,
    shape: task.plan.shape,
    options: optionsFor(state.options.callOptions, task.plan.taskKind ?? "Lambda", task.place),
    stores: referToStores(state, task, detail),
    transcript: seat && referToLog(state, seat.log, readsTranscript || detail === "whole" ? detail : "bare"),
    seat,
    agentName: task.place.agent?.agentName,
    enableStreaming: state.options.enableStreaming === false ? false : undefined,
    watch: watchOf(state, task),
    journal: referToLog(state, task.id, detail),
    priorAttempts: task.data.priorAttempts || undefined,
    cutOff: task.data.cutOff,
    maxValueBytes: state.options.maxValueBytes,
    knownParts: state.knownParts && getOwn(state.knownParts, task.place.label),
    ...(since(state, 2) && { usage: spenderOf(state, task).usage, budget: budgetOf(state, task) }),
  };
}

/** What has been undone, and an undo itself, must not pass for its namesake in an earlier run. */
export function retryOf(state: RunState, task: TaskFrame): string | undefined {
  if (task.data.work.retryOf) return task.data.work.retryOf;
  if (state.undo?.rollback) return undefined;
  if (!state.renewed) return state.retryOf;
  const { runs, frames } = state.renewed;
  return runs[Math.max(...lineage(state, task).map(({ key }) => frames[key] ?? -1))] ?? state.retryOf;
}

/** Gives all that is within this frame new idempotency keys. */
export function renew(state: RunState, key: string): void {
  state.renewed ??= { runs: [], frames: {} };
  const { runs, frames } = state.renewed;
  if (runs.at(-1) !== state.runKey) runs.push(state.runKey);
  frames[key] = runs.length - 1;
}

/** The id of the log of the nearest graph that has a state of its own, or else of the run's. */
export function stateLogOf(state: RunState, frame: Frame): string {
  for (const member of lineage(state, frame)) {
    if ((member.plan as GraphPlan).state) return member.id;
    const kept = member.plan.kind === "task" && (member as TaskFrame).data.work.stateLog;
    if (kept) return kept;
  }
  return "run";
}

/** The id of each store's log, for this task. */
export function storesOf(state: RunState, task: TaskFrame): [StoreName, string | undefined][] {
  return [
    ["state", stateLogOf(state, task)],
    ["memory", task.data.work.memory],
    ["session", SESSION_LOG],
  ];
}

function referToStores(state: RunState, task: TaskFrame, detail: Detail): TaskInput["stores"] {
  let stores: TaskInput["stores"];
  const isFirst = !task.data.versions;
  task.data.versions ??= {};
  for (const [name, id] of storesOf(state, task)) {
    const reference = id === undefined ? undefined : referToLog(state, id, detail);
    if (!reference) continue;
    if (isFirst) task.data.versions[name] = reference.length;
    const version = task.data.versions[name] ?? 0;
    stores = { ...stores, [name]: version === reference.length ? reference : { ...reference, version } };
  }
  return stores;
}

export function selfContainedInput(state: RunState, task: TaskFrame): TaskInput {
  const callers: TaskInput[] = [];
  for (let { root } = task.place.site; typeof root !== "string"; ) {
    const caller = taskById(state, root.task) as TaskFrame;
    callers.push(taskInput(state, caller, "whole"));
    root = caller.place.site.root;
  }
  const input = taskInput(state, task, "whole");
  input.callers = callers;
  return input;
}
