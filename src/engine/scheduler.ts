// The scheduler: (state, input) → commands. It does no I/O and reads no clock, so the workflow, the in-memory runner
// and every follower of a history arrive at the same state. It changes the state in place, because copying it would
// make each input cost as much as the run is large.

import {
  type Command,
  type ForkOrigin,
  type Frame,
  type RunEnd,
  type RunStart,
  type RunState,
  type SchedulerInput,
  SESSION_LOG,
  since,
  type TaskFrame,
} from "../format/index.js";
import { agentRule } from "./agent/agent.js";
import { customAgentRule } from "./agent/custom-agent.js";
import { teamRule } from "./agent/team.js";
import { toolsRule } from "./agent/tools.js";
import { turnLoopRule } from "./agent/turn-loop.js";
import { takeTurnSignal } from "./agent/turn-signals.js";
import { brainRule } from "./brain/brain.js";
import { shutDown, takeTrigger } from "./brain/brain-signals.js";
import { memoryWaitRule } from "./brain/memory-wait.js";
import { budgetWaitRule } from "./core/budget-wait.js";
import { commit } from "./core/commit.js";
import { deadlineRule, startDeadline } from "./core/deadline.js";
import { dispatch } from "./core/dispatch.js";
import { interruptRule, resume } from "./core/interrupt.js";
import { keptTimeoutRule } from "./core/kept-timeout.js";
import { holdsFor } from "./core/local-batch.js";
import { receiveRule, receiversOf, takeSendSignal } from "./core/mailbox.js";
import type { Notice } from "./core/notices.js";
import { openPauseIfSafe, pauseRule, requestPause } from "./core/pause.js";
import { bytesOf, sizeError } from "./core/sizes.js";
import { sleepRule } from "./core/sleep.js";
import { waitsForAnswer } from "./core/status.js";
import { setAll } from "./core/stores.js";
import { endActivity, failActivity, taskRule } from "./core/task.js";
import { recordSteps } from "./core/task-journal.js";
import { type FrameObserver, type Replacement, type Rules, Transition } from "./core/transition.js";
import { beginRollback, isRollingBack, rollbackRule } from "./core/undo.js";
import { batchRule } from "./graph/batch.js";
import { graphRule } from "./graph/graph.js";
import { nodeRule } from "./graph/node.js";
import { reopen, restart } from "./reopen.js";

const rules: Rules = {
  graph: graphRule,
  node: nodeRule,
  batch: batchRule,
  tools: toolsRule,
  agent: agentRule,
  "custom-agent": customAgentRule,
  team: teamRule,
  "turn-loop": turnLoopRule,
  brain: brainRule,
  "memory-wait": memoryWaitRule,
  task: taskRule,
  interrupt: interruptRule,
  "budget-wait": budgetWaitRule,
  sleep: sleepRule,
  receive: receiveRule,
  "kept-timeout": keptTimeoutRule,
  pause: pauseRule,
  deadline: deadlineRule,
  rollback: rollbackRule,
};

export interface Effects {
  commands: Command[];
  notices: Notice[];
}

/** `interrupt` is where the numbers in the ids of interrupts go on from. */
export function begin(
  start: RunStart,
  {
    interrupt = 0,
    observer,
    replacement,
  }: { interrupt?: number; observer?: FrameObserver; replacement?: Replacement } = {},
): Effects & { state: RunState } {
  if (start.origin) return beginFork(start, start.origin, observer);
  const { version, runKey, plan, input, options } = start;
  const state: RunState = {
    version,
    runKey,
    options,
    root: "1",
    frames: {},
    logs: {},
    queue: [],
    activities: {},
    activityCount: 0,
    bytesInFlight: 0,
    timers: {},
    interrupts: {},
    interruptCount: 0,
    blocked: {},
    counters: { frame: 0, activity: 0, timer: 0, interrupt, event: 0, input: 0, answer: 0 },
  };
  const transition = new Transition(state, rules, observer, replacement);
  if (options.session) commit(state, SESSION_LOG, setAll(options.session));
  transition.emit({ type: "run-start", name: plan.name, input });
  const place = {
    path: [],
    label: "",
    address: [`runnable:${plan.name}`],
    site: { root: plan.name, keys: [] },
    outlet: [],
  };
  transition.spawn(undefined, { plan, place, slot: 0, input });
  if (start.deadline) startDeadline(transition, start.deadline);
  return { state, ...conclude(transition) };
}

function beginFork(
  { runKey, plan, options }: RunStart,
  origin: ForkOrigin,
  observer: FrameObserver | undefined,
): Effects & { state: RunState } {
  const { state: other } = origin;
  const retryOf = origin.isRetry && (other.retryOf ?? other.runKey);
  const renewed = origin.isRetry && other.renewed;
  const state = { ...other, runKey, retryOf, renewed, options, counters: { ...other.counters, event: 0, input: 0 } };
  const transition = new Transition(state, rules, observer);
  transition.emit({ type: "run-start", name: plan.name, input: undefined, forkOf: origin.runId });
  reopen(transition, origin);
  return { state, ...conclude(transition) };
}

/** On the way to a fork's state. */
export function restartTask(state: RunState, task: TaskFrame): void {
  const transition = new Transition(state, rules);
  restart(transition, task);
  // A task that had given up its slot to wait gets it back only in a job that follows.
  transition.settle();
}

export function advance(
  state: RunState,
  input: SchedulerInput,
  observer?: FrameObserver,
  replacement?: Replacement,
): Effects {
  if (state.end || isMoot(state, input)) return { commands: [], notices: [] };
  if (input.type === "local-batch") {
    const effects = unfold(state, input).map((end) => advance(state, end, observer));
    return {
      commands: effects.flatMap(({ commands }) => commands),
      notices: effects.flatMap(({ notices }) => notices),
    };
  }
  const transition = new Transition(state, rules, observer, replacement);
  if (isForNextSegment(state, input)) {
    apply(transition, input);
    return { commands: [], notices: transition.notices };
  }
  state.counters.input++;
  const wasWaiting = waitsForAnswer(state);
  if (wasWaiting) observer?.waits(state, false);
  apply(transition, input);
  return conclude(transition, wasWaiting);
}

/** A worker of version 1 would not see this input, so it must change nothing that such a worker could decide. */
export function isForNextSegment(state: RunState, { type }: SchedulerInput): boolean {
  // Only an inline run of version 1 can have a receiver, and no other release reads that.
  return type === "send" && !since(state, 2) && receiversOf(state).next().done === true;
}

/** The end of what has been cancelled. A workflow and its followers need not agree on whether they see one. */
function isMoot(state: RunState, input: SchedulerInput): boolean {
  if ("activityId" in input) return !Object.hasOwn(state.activities, input.activityId);
  return "timerId" in input && !Object.hasOwn(state.timers, input.timerId);
}

/** A local batch as the ends of its tasks, and any other input as it is. Ask before it is taken in. */
export function unfold(state: RunState, input: SchedulerInput): SchedulerInput[] {
  if (input.type !== "local-batch") return [input];
  const holds = holdsFor(state, input);
  return input.ends.filter(({ activityId }) => holds(activityId)).map((end) => ({ type: "task-end", ...end }));
}

function apply(transition: Transition, input: Exclude<SchedulerInput, { type: "local-batch" }>): void {
  switch (input.type) {
    case "task-end":
      endActivity(transition, input.activityId, input.outcome);
      break;
    case "task-error":
      failActivity(transition, input.activityId, input.error);
      break;
    case "timer":
      transition.fireTimer(input.timerId);
      break;
    case "step":
      recordSteps(transition, input.payload);
      break;
    case "resume":
      resume(transition, input.payload);
      break;
    case "pause":
      requestPause(transition, input.payload);
      break;
    case "trigger":
      takeTrigger(transition, input.payload);
      break;
    case "shutdown":
      shutDown(transition);
      break;
    case "turn":
      takeTurnSignal(transition, input.payload);
      break;
    case "send":
      takeSendSignal(transition, input.payload);
      break;
    case "cancel":
      // What has been begun must be undone, whatever has ended the run.
      if (isRollingBack(transition.state)) break;
      transition.remove(transition.state.frames[transition.state.root] as Frame);
      transition.state.end = { state: "cancelled" };
  }
}

function conclude(transition: Transition, wasWaiting = false): Effects {
  const { state } = transition;
  do transition.settle();
  while (state.end ? putsOffEnd(transition, state.end) : !dispatch(transition));

  if (state.end) {
    transition.emit({ type: "run-end", ...state.end, ...(state.usage && { usage: state.usage }) });
  } else {
    openPauseIfSafe(transition);
    // So the latest event of a run that waits for an answer is always this one.
    const isNews = !wasWaiting || transition.notices.some(({ type }) => type === "event");
    if (isNews && waitsForAnswer(state)) transition.emit({ type: "run-wait" });
    if (waitsForAnswer(state)) transition.observer?.waits(state, true);
  }
  return { commands: transition.commands, notices: transition.notices };
}

/** Clears away what stands beside the root, and tells whether the run has something to undo before it ends. */
function putsOffEnd(transition: Transition, end: RunEnd): boolean {
  const { state } = transition;
  const error = sizeError("The run's result", end.state === "completed" ? bytesOf(end.output) : 0, [], state);
  state.end = error ? { state: "failed", error } : end;
  for (const id of [state.pause, state.deadline]) if (id !== undefined) transition.remove(state.frames[id] as Frame);
  return beginRollback(transition, state.end);
}
