// A task: a function on a worker, entered again after each round of waits until it returns.
import { type ErrorData, runError } from "../../error-data.js";
import { limitsOf } from "../../format/limits.js";
import { NEWER_TASK, since } from "../../format/version.js";
import { getOwn, isPlainObject } from "../../json.js";
import { addUp, type Usage } from "../../models/messages.js";
import { takeFate } from "../carry.js";
import { commit } from "../commit.js";
import { detachActivity, launch, ownerOf, storesOf, type TaskFrame, type TaskWork } from "../dispatch.js";
import { appendToLog, lengthOf } from "../logs.js";
import type { JournalEntry, Outcome, Request, StepSignal, StreamMark, TaskResult } from "../protocol.js";
import { descend, type Frame, type Place } from "../state.js";
import type { Rule, Turn } from "../turn.js";
import { type InterruptFrame, openInterrupt } from "./interrupt.js";

export const taskRule: Rule<TaskFrame, TaskWork> = {
  start(turn, task, work) {
    task.data = { work, priorAttempts: 0, misses: 0, waits: {}, entered: false };
    const result = takeFate(turn.state, task)?.result;
    if (result) turn.defer(task, () => complete(turn, task, result));
    else launch(turn, task);
  },

  childEnded(turn, task, child, result) {
    const key = child.slot as string;
    const { fingerprint, state } = task.data.waits[key] ?? {};
    delete task.data.waits[key];
    const entry: JournalEntry = { key, fingerprint, ...(result.error ? result : { value: result.output }) };
    if (child.plan.kind === "interrupt") {
      const { point, timedOut } = (child as InterruptFrame).data;
      entry.interrupt = { id: point.id, state, timedOut };
    }
    appendToLog(turn.state, task.id, [entry]);
    if (task.data.news !== "failure") task.data.news = result.error ? "failure" : "result";
    reenterIfDone(turn, task);
  },

  /** A failed call does not wait for the answers that were asked for along with it. */
  idle(turn, task) {
    if (!task.data.entered && task.data.news === "failure") launch(turn, task);
  },

  timerFired(turn, task) {
    delete turn.state.blocked[task.id];
    turn.state.queue.push(task.id);
  },

  release(turn, task) {
    detachActivity(turn, task, { cancel: true });
    delete turn.state.blocked[task.id];
  },
};

function reenterIfDone(turn: Turn, task: TaskFrame): void {
  if (task.data.entered) return;
  for (const _open in task.data.waits) return;
  launch(turn, task);
}

function takeTask(turn: Turn, activityId: string): TaskFrame | undefined {
  const task = turn.state.frames[getOwn(turn.state.activities, activityId) ?? ""] as TaskFrame | undefined;
  if (task) detachActivity(turn, task, { cancel: false });
  return task;
}

export function failActivity(turn: Turn, activityId: string, error: ErrorData): void {
  const task = takeTask(turn, activityId);
  if (!task) return;
  // The task's own error has a path by now, and may be about another run. This one is from a worker that could not read it.
  const isUnread = error.code === "WRONG_KEY" && error.path === undefined;
  if (isUnread) handBack(turn, task, task.data.priorAttempts + 1, error.message);
  else turn.finish(task, { error });
}

export function endActivity(turn: Turn, activityId: string, outcome: Outcome): void {
  const task = takeTask(turn, activityId);
  if (!task) return;
  if (outcome.type !== "handed-back" && outcome.usage) addUsage(turn, task, outcome.usage);
  if (outcome.type === "handed-back") handBack(turn, task, outcome.began, outcome.missing);
  else if (outcome.type === "suspended") suspend(turn, task, outcome);
  else complete(turn, task, outcome);
}

export function complete(turn: Turn, task: TaskFrame, result: TaskResult & { stream?: StreamMark }): void {
  const { output, picks, stream, streamed = {}, writes, notes } = result;
  for (const [name, log] of writes ? storesOf(turn.state, task) : []) {
    if (writes?.[name]) commit(turn.state, log as string, writes[name]);
  }
  if (stream) {
    const { key, whole = key === undefined ? output : (output as Record<string, unknown>)[key] } = streamed;
    turn.notices.push({ type: "streamed", visit: ownerOf(turn.state, task), mark: stream, whole });
  }
  turn.finish(task, { output, picks, notes });
}

function addUsage(turn: Turn, task: TaskFrame, usage: Usage): void {
  for (const holder of [turn.state, ...turn.lineage(task)]) holder.usage = addUp(holder.usage, usage);
}

/** The task stays busy: it goes to the next worker, at once after a shutdown and after a delay otherwise. */
function handBack(turn: Turn, task: TaskFrame, began: number, missing: string | undefined): void {
  task.data.priorAttempts = began;
  const { path, label } = task.place;
  if (missing === undefined) {
    // A local activity that was scheduled at once would go to the worker that is shutting down.
    if (task.plan.activity.local) turn.startTimer(task, 1, `${label} waits for the next worker`);
    else turn.state.queue.push(task.id);
    return;
  }
  const { firstMissDelayMs, longestMissDelayMs, maxOlderWorkerMisses } = limitsOf(turn.state);
  const isWorkerOlder = since(turn.state, 2) && missing.includes(NEWER_TASK);
  const { olderWorkerMisses = 0 } = task.data;
  if (isWorkerOlder && olderWorkerMisses < maxOlderWorkerMisses) {
    task.data.olderWorkerMisses = olderWorkerMisses + 1;
    turn.state.queue.push(task.id);
    return;
  }
  const reason = isWorkerOlder ? "Its worker has an earlier release of Myelin than the run. Upgrade it." : missing;
  if (task.data.misses === 0) turn.emit({ type: "node-block", node: path.join("/"), path, reason });
  turn.state.blocked[task.id] = reason;
  const delay = Math.min(firstMissDelayMs * 2 ** task.data.misses++, longestMissDelayMs);
  turn.startTimer(task, delay, `${label} waits for a worker that has its code`);
}

function suspend(
  turn: Turn,
  task: TaskFrame,
  { requests, steps, cutOff }: Extract<Outcome, { type: "suspended" }>,
): void {
  const { data } = task;
  data.cutOff ??= cutOff;
  Object.assign(data, { entered: false, priorAttempts: 0, misses: 0, olderWorkerMisses: undefined });
  turn.addBusy(task, -1);
  if (!record(turn, task, steps)) return;
  // A wait ended while the function ran, so it asked with stale knowledge. It will ask again for what it still needs.
  if (data.news || requests.length === 0) {
    launch(turn, task);
    return;
  }
  for (const request of requests) {
    const open = data.waits[request.key];
    const { path } = task.place;
    const error =
      open && open.fingerprint !== request.fingerprint
        ? runError("REQUEST_CHANGED", path, requestChangedMessage(path, request.key))
        : depthError(turn, task, request);
    if (error) {
      turn.finish(task, { error });
      return;
    }
    if (!open) beginWait(turn, task, request);
  }
}

function depthError(turn: Turn, task: TaskFrame, request: Request): ErrorData | undefined {
  if (request.type !== "call") return undefined;
  const { maxDepth = limitsOf(turn.state).defaultMaxDepth } = turn.state.options;
  const depth = [...turn.lineage(task)].filter(({ plan }) => plan.kind === "task").length;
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

function beginWait(turn: Turn, task: TaskFrame, request: Request): void {
  const { key: slot, fingerprint } = request;
  const { place } = task;
  task.data.waits[slot] = { fingerprint, state: request.type === "interrupt" ? request.state : undefined };
  if (request.type === "sleep") {
    turn.spawn(task, { plan: { kind: "sleep" }, place, slot, input: request.duration });
  } else if (request.type === "memory") {
    turn.spawn(task, { plan: { kind: "memory-wait" }, place, slot, input: request });
  } else if (request.type === "interrupt") {
    if (request.refused) appendToLog(turn.state, task.id, [{ key: slot, withdrawn: true }]);
    openInterrupt(turn, task, { place, slot, request });
  } else {
    const { plan, input } = request;
    // A tool made from a runnable bears its name, which the path need not repeat.
    const isWrapper = place.path.at(-1) === plan.name;
    const { path, label } = isWrapper ? place : descend(place, plan.name);
    const address = [...place.address, `runnable:${plan.name}`];
    const site = { root: { task: task.id, request: slot }, keys: [] };
    const agent = place.agent && request.isInternal ? { ...place.agent, isInternal: request.isInternal } : place.agent;
    const inner: Place = { path, label, summary: place.summary, address, site, agent };
    turn.spawn(task, { plan, place: inner, slot, input, show: isWrapper ? undefined : { kind: "call", input } });
  }
}

export function recordSteps(turn: Turn, payload: unknown): void {
  if (!isPlainObject(payload)) return;
  const { task: id, entries } = payload as Partial<StepSignal>;
  const task = getOwn(turn.state.frames, String(id));
  if (task?.plan.kind !== "task" || !Array.isArray(entries)) return;
  record(turn, task as TaskFrame, entries.filter(isPlainObject) as unknown as JournalEntry[]);
}

/** Tells whether the task is still there: a cast may reach its brain's END. */
function record(turn: Turn, task: TaskFrame, entries: readonly JournalEntry[]): boolean {
  const { state } = turn;
  const { memory } = task.data.work;
  for (const { cast, emitted, said, ...entry } of entries) {
    const parent = turn.parentOf(task) as Frame;
    const { path, agent } = task.place;
    if (emitted) turn.emit({ type: "custom", data: emitted.data, node: path.join("/"), path, ...(agent && { agent }) });
    if (said) turn.ruleOf(parent).childSaid?.(turn, parent, said);
    if (cast) {
      if (memory === undefined || cast.number !== (task.data.casts ?? 0) + 1 || !Array.isArray(cast.writes)) continue;
      task.data.casts = cast.number;
      entry.value = lengthOf(state.logs[memory]) + cast.writes.length;
      turn.ruleOf(parent).childCast?.(turn, parent, task, cast);
      if (!state.frames[task.id]) return false;
    }
    appendToLog(state, task.id, [entry]);
  }
  return true;
}
