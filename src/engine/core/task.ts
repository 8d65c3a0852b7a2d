// A task: a function on a worker, entered again after each round of waits until it returns.

import { runError } from "../../errors/error-data.js";
import {
  type ActivityResult,
  type ErrorData,
  type Frame,
  type HandlerResult,
  type InterruptFrame,
  type JournalEntry,
  limitsOf,
  NEWER_TASK,
  type Place,
  type StepSignal,
  type StreamMark,
  since,
  type TaskFrame,
  type TaskWork,
  type Usage,
  type WaitRequest,
} from "../../format/index.js";
import { getOwn, isPlainObject } from "../../json/json.js";
import { addUp } from "../../messages/messages.js";
import { commit } from "./commit.js";
import { detachActivity, launch, storesOf } from "./dispatch.js";
import { inherit } from "./inherited.js";
import { openInterrupt } from "./interrupt.js";
import { appendToLog, lengthOf } from "./logs.js";
import { descend, lineage, ownerOf, parentOf } from "./state.js";
import type { Rule, Transition } from "./transition.js";

export const taskRule: Rule<TaskFrame, TaskWork> = {
  start(transition, task, work) {
    task.data = { work, priorAttempts: 0, misses: 0, waits: {}, entered: false };
    const result = inherit(transition.state, task)?.result;
    if (result) transition.defer(task, () => complete(transition, task, result));
    else launch(transition, task);
  },

  childEnded(transition, task, child, result) {
    const key = child.slot as string;
    const { fingerprint, state } = task.data.waits[key] ?? {};
    delete task.data.waits[key];
    const entry: JournalEntry = { key, fingerprint, ...(result.error ? result : { value: result.output }) };
    if (child.plan.kind === "interrupt") {
      const { point, timedOut } = (child as InterruptFrame).data;
      entry.interrupt = { id: point.id, state, timedOut };
    }
    appendToLog(transition.state, task.id, [entry]);
    if (task.data.news !== "failure") task.data.news = result.error ? "failure" : "result";
    reenterIfDone(transition, task);
  },

  /** A failed call does not wait for the answers that were asked for along with it. */
  idle(transition, task) {
    if (!task.data.entered && task.data.news === "failure") launch(transition, task);
  },

  timerFired(transition, task) {
    delete transition.state.blocked[task.id];
    transition.state.queue.push(task.id);
  },

  release(transition, task) {
    detachActivity(transition, task, { cancel: true });
    delete transition.state.blocked[task.id];
  },
};

function reenterIfDone(transition: Transition, task: TaskFrame): void {
  if (task.data.entered) return;
  for (const _open in task.data.waits) return;
  launch(transition, task);
}

function takeTask(transition: Transition, activityId: string): TaskFrame | undefined {
  const task = transition.state.frames[getOwn(transition.state.activities, activityId) ?? ""] as TaskFrame | undefined;
  if (task) detachActivity(transition, task, { cancel: false });
  return task;
}

export function failActivity(transition: Transition, activityId: string, error: ErrorData): void {
  const task = takeTask(transition, activityId);
  if (!task) return;
  // The task's own error has a path by now, and may be about another run. This one is from a worker that could not read it.
  const isUnread = error.code === "WRONG_KEY" && error.path === undefined;
  if (isUnread) handBack(transition, task, task.data.priorAttempts + 1, error.message);
  else transition.finish(task, { error });
}

export function endActivity(transition: Transition, activityId: string, outcome: ActivityResult): void {
  const task = takeTask(transition, activityId);
  if (!task) return;
  if (outcome.type !== "handed-back" && outcome.usage) addUsage(transition, task, outcome.usage);
  if (outcome.type === "handed-back") handBack(transition, task, outcome.began, outcome.missing);
  else if (outcome.type === "suspended") suspend(transition, task, outcome);
  else complete(transition, task, outcome);
}

export function complete(
  transition: Transition,
  task: TaskFrame,
  result: HandlerResult & { stream?: StreamMark },
): void {
  const { output, picks, stream, streamed = {}, writes, notes } = result;
  for (const [name, log] of writes ? storesOf(transition.state, task) : []) {
    if (writes?.[name]) commit(transition.state, log as string, writes[name]);
  }
  if (stream) {
    const { key, whole = key === undefined ? output : (output as Record<string, unknown>)[key] } = streamed;
    transition.notices.push({ type: "streamed", visit: ownerOf(transition.state, task), mark: stream, whole });
  }
  transition.finish(task, { output, picks, notes });
}

function addUsage(transition: Transition, task: TaskFrame, usage: Usage): void {
  for (const holder of [transition.state, ...lineage(transition.state, task)])
    holder.usage = addUp(holder.usage, usage);
}

/** The task stays busy: it goes to the next worker, at once after a shutdown and after a delay otherwise. */
function handBack(transition: Transition, task: TaskFrame, began: number, missing: string | undefined): void {
  task.data.priorAttempts = began;
  const { path, label } = task.place;
  if (missing === undefined) {
    // A local activity that was scheduled at once would go to the worker that is shutting down.
    if (task.plan.activity.local) transition.startTimer(task, 1, `${label} waits for the next worker`);
    else transition.state.queue.push(task.id);
    return;
  }
  const { firstMissDelayMs, longestMissDelayMs, maxOlderWorkerMisses } = limitsOf(transition.state);
  const isWorkerOlder = since(transition.state, 2) && missing.includes(NEWER_TASK);
  const { olderWorkerMisses = 0 } = task.data;
  if (isWorkerOlder && olderWorkerMisses < maxOlderWorkerMisses) {
    task.data.olderWorkerMisses = olderWorkerMisses + 1;
    transition.state.queue.push(task.id);
    return;
  }
  const reason = isWorkerOlder ? "Its worker has an earlier release of Myelin than the run. Upgrade it." : missing;
  if (task.data.misses === 0) transition.emit({ type: "node-block", node: path.join("/"), path, reason });
  transition.state.blocked[task.id] = reason;
  const delay = Math.min(firstMissDelayMs * 2 ** task.data.misses++, longestMissDelayMs);
  transition.startTimer(task, delay, `${label} waits for a worker that has its code`);
}

function suspend(
  transition: Transition,
  task: TaskFrame,
  { requests, steps, cutOff }: Extract<ActivityResult, { type: "suspended" }>,
): void {
  const { data } = task;
  data.cutOff ??= cutOff;
  Object.assign(data, { entered: false, priorAttempts: 0, misses: 0, olderWorkerMisses: undefined });
  transition.addBusy(task, -1);
  if (!record(transition, task, steps)) return;
  // A wait ended while the function ran, so it asked with stale knowledge. It will ask again for what it still needs.
  if (data.news || requests.length === 0) {
    launch(transition, task);
    return;
  }
  for (const request of requests) {
    const open = data.waits[request.key];
    const { path } = task.place;
    const error =
      open && open.fingerprint !== request.fingerprint
        ? runError("REQUEST_CHANGED", path, requestChangedMessage(path, request.key))
        : depthError(transition, task, request);
    if (error) {
      transition.finish(task, { error });
      return;
    }
    if (!open) beginWait(transition, task, request);
  }
}

function depthError(transition: Transition, task: TaskFrame, request: WaitRequest): ErrorData | undefined {
  if (request.type !== "call") return undefined;
  const { maxDepth = limitsOf(transition.state).defaultMaxDepth } = transition.state.options;
  const depth = [...lineage(transition.state, task)].filter(({ plan }) => plan.kind === "task").length;
  if (depth <= maxDepth) return undefined;
  const { path } = task.place;
  const message = `"${path.at(-1)}" calls "${request.plan.name}" at a depth of ${depth} calls, and the run option maxDepth allows ${maxDepth}. Look for a runnable that calls itself without end.`;
  return runError("TOO_DEEP", path, message);
}

export function requestChangedMessage(path: readonly string[], key: string): string {
  return (
    `"${path.join("/")}" was entered again and made its request ${key} with other arguments than were recorded. ` +
    "Compute those arguments inside ctx.step, or give each request its own key."
  );
}

function beginWait(transition: Transition, task: TaskFrame, request: WaitRequest): void {
  const { key: slot, fingerprint } = request;
  const { place } = task;
  task.data.waits[slot] = { fingerprint, state: request.type === "interrupt" ? request.state : undefined };
  if (request.type === "sleep") {
    transition.spawn(task, { plan: { kind: "sleep" }, place, slot, input: request.duration });
  } else if (request.type === "memory") {
    transition.spawn(task, { plan: { kind: "memory-wait" }, place, slot, input: request });
  } else if (request.type === "interrupt") {
    if (request.refused) appendToLog(transition.state, task.id, [{ key: slot, withdrawn: true }]);
    openInterrupt(transition, task, { place, slot, request });
  } else {
    const { plan, input } = request;
    // A tool made from a runnable bears its name, which the path need not repeat.
    const isWrapper = place.path.at(-1) === plan.name;
    const { path, label } = isWrapper ? place : descend(place, plan.name);
    const address = [...place.address, `runnable:${plan.name}`];
    const site = { root: { task: task.id, request: slot }, keys: [] };
    const agent = place.agent && request.isInternal ? { ...place.agent, isInternal: request.isInternal } : place.agent;
    const inner: Place = { path, label, summary: place.summary, address, site, agent };
    transition.spawn(task, { plan, place: inner, slot, input, show: isWrapper ? undefined : { kind: "call", input } });
  }
}

export function recordSteps(transition: Transition, payload: unknown): void {
  if (!isPlainObject(payload)) return;
  const { task: id, entries } = payload as Partial<StepSignal>;
  const task = getOwn(transition.state.frames, String(id));
  if (task?.plan.kind !== "task" || !Array.isArray(entries)) return;
  record(transition, task as TaskFrame, entries.filter(isPlainObject) as unknown as JournalEntry[]);
}

/** Tells whether the task is still there: a cast may reach its brain's END. */
function record(transition: Transition, task: TaskFrame, entries: readonly JournalEntry[]): boolean {
  const { state } = transition;
  const { memory } = task.data.work;
  for (const { cast, emitted, said, ...entry } of entries) {
    const parent = parentOf(transition.state, task) as Frame;
    const { path, agent } = task.place;
    if (emitted)
      transition.emit({ type: "custom", data: emitted.data, node: path.join("/"), path, ...(agent && { agent }) });
    if (said) transition.ruleOf(parent).childSaid?.(transition, parent, said);
    if (cast) {
      if (memory === undefined || cast.number !== (task.data.casts ?? 0) + 1 || !Array.isArray(cast.writes)) continue;
      task.data.casts = cast.number;
      entry.value = lengthOf(state.logs[memory]) + cast.writes.length;
      transition.ruleOf(parent).childCast?.(transition, parent, task, cast);
      if (!state.frames[task.id]) return false;
    }
    appendToLog(state, task.id, [entry]);
  }
  return true;
}
