// The waits that an invocation ends with, each of which becomes a child of its task.

import { runError } from "../../failures/error-data.js";
import {
  type ErrorData,
  type Frame,
  limitsOf,
  type Place,
  since,
  type TaskFrame,
  type WaitRequest,
} from "../../format/index.js";
import { openInterrupt } from "./interrupt.js";
import { dropKeptTimeouts } from "./kept-timeout.js";
import { appendToLog } from "./logs.js";
import { descend, lineage } from "./state.js";
import type { Transition } from "./transition.js";

export function beginWaits(transition: Transition, task: TaskFrame, requests: readonly WaitRequest[]): void {
  const { state } = transition;
  const { path } = task.place;
  for (const request of requests) {
    const { key, type, fingerprint } = request;
    const open = task.data.waits[key];
    const hasChanged = open !== undefined && open.fingerprint !== fingerprint;
    const error =
      hasChanged && !since(state, 2)
        ? runError("REQUEST_CHANGED", path, requestChangedMessage(path, key))
        : depthError(transition, task, request);
    if (error) {
      transition.finish(task, { error });
      return;
    }
    // A sleep keeps its length. A call has had effects, so it goes on, and the worker judges it when it has ended.
    const isReplaced = hasChanged && type !== "sleep" && type !== "call";
    const children = isReplaced ? Object.keys(task.children).map((id) => state.frames[id] as Frame) : [];
    for (const child of children) if (child.slot === key) transition.remove(child);
    if (!open || isReplaced) beginWait(transition, task, request);
  }
  dropKeptTimeouts(transition, task);
}

function depthError(transition: Transition, task: TaskFrame, request: WaitRequest): ErrorData | undefined {
  if (request.type !== "call") return undefined;
  const { maxDepth = limitsOf(transition.state).defaultMaxDepth } = transition.state.options;
  const depth = lineage(transition.state, task).filter(({ plan }) => plan.kind === "task").length;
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
  if ("refused" in request && request.refused) appendToLog(transition.state, task.id, [{ key: slot, withdrawn: true }]);
  if (request.type === "sleep") {
    const { duration } = request;
    const until = since(transition.state, 2) ? request.until : undefined;
    transition.spawn(task, { plan: { kind: "sleep" }, place, slot, input: { duration, until } });
  } else if (request.type === "memory") {
    transition.spawn(task, { plan: { kind: "memory-wait" }, place, slot, input: request });
  } else if (request.type === "budget") {
    transition.spawn(task, { plan: { kind: "budget-wait" }, place, slot, input: undefined });
  } else if (request.type === "receive") {
    transition.spawn(task, { plan: { kind: "receive" }, place, slot, input: request });
  } else if (request.type === "interrupt") {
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
