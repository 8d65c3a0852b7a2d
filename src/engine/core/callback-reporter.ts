// What callbacks learn from the scheduler: where runnables start and end. Functions, tools and models report from
// their workers.

import { runError } from "../../failures/error-data.js";
import type { ErrorData, Frame, RunnablePlan, RunState, TaskFrame, TaskInput } from "../../format/index.js";
import { reaches } from "./call-options.js";
import type { FrameResult } from "./state.js";
import type { FrameObserver } from "./transition.js";

export const COMPONENT_OF_PLAN = {
  graph: "Graph",
  batch: "Batch",
  brain: "Brain",
  tools: "ToolsNode",
  agent: "Agent",
  "custom-agent": "Agent",
  team: "Agent",
  "turn-loop": "TurnLoop",
} as const satisfies Record<RunnablePlan["kind"], string>;

export interface CallbackReport extends NonNullable<TaskInput["watch"]> {
  runKey: string;
  id: string;
  name: string;
  kind: RunnablePlan["kind"];
  path: readonly string[];
  agentName?: string;
  startedAt: number;
  moment:
    | { type: "start"; input?: unknown; isResumed?: true }
    | { type: "end"; output?: unknown }
    | { type: "error"; error: ErrorData };
}

/** An agent's tools frame is part of the agent, and no call of its own. */
function isRunnable(state: RunState, { plan, parent }: Frame): boolean {
  return plan.kind in COMPONENT_OF_PLAN && state.frames[parent ?? ""]?.plan.kind !== "agent";
}

function isCall(state: RunState, frame: Frame): boolean {
  if (frame.plan.kind !== "task") return isRunnable(state, frame);
  const { work } = (frame as TaskFrame).data;
  return !work.phase && !work.readsTranscript;
}

export function watchOf(state: RunState, frame: Frame): TaskInput["watch"] {
  const { isWatched, callbacks } = state.options;
  if (!isWatched && !callbacks) return undefined;
  let parent = state.frames[frame.parent ?? ""];
  while (parent && !isCall(state, parent)) parent = state.frames[parent.parent ?? ""];
  // An agent's frame takes its name only once it has started.
  const { kind, name } = frame.plan as RunnablePlan;
  const isAgent = COMPONENT_OF_PLAN[kind] === "Agent";
  const place = isAgent ? { ...frame.place, agent: { agentName: name, runPath: [] } } : frame.place;
  const handlers = (callbacks ?? []).filter((aim) => reaches(aim, place)).map(({ handler }) => handler);
  return { parentId: parent?.key, handlers };
}

export class CallbackReporter implements FrameObserver {
  constructor(private readonly send: (report: CallbackReport) => void) {}

  opened(state: RunState, frame: Frame, input: unknown): void {
    if (!isRunnable(state, frame)) return;
    frame.watched = { startedAt: Date.now() };
    this.report(state, frame, { type: "start", input });
  }

  closed(state: RunState, frame: Frame, result: FrameResult | undefined): void {
    if (!frame.watched) return;
    this.goOn(state, frame);
    const { error, output } = {
      output: undefined,
      ...(result ?? { error: ended("CANCELLED", frame, "was cancelled") }),
    };
    this.report(state, frame, error ? { type: "error", error } : { type: "end", output });
  }

  waits(state: RunState, isWaiting: boolean): void {
    const frames = Object.values(state.frames).filter(({ watched }) => watched);
    // Ids rise, so a frame comes after all that enclose it.
    for (const frame of isWaiting ? frames.reverse() : frames) {
      if (!isWaiting) this.goOn(state, frame);
      else if (frame.watched && !frame.watched.isInterrupted) {
        frame.watched.isInterrupted = true;
        this.report(state, frame, { type: "error", error: ended("INTERRUPTED", frame, "waits for an answer") });
      }
    }
  }

  private goOn(state: RunState, frame: Frame): void {
    if (!frame.watched?.isInterrupted) return;
    frame.watched.isInterrupted = false;
    this.report(state, frame, { type: "start", isResumed: true });
  }

  private report(state: RunState, frame: Frame, moment: CallbackReport["moment"]): void {
    const { key: id, place, watched } = frame;
    const { name, kind } = frame.plan as RunnablePlan;
    const agentName = COMPONENT_OF_PLAN[kind] === "Agent" ? name : place.agent?.agentName;
    const call = {
      runKey: state.runKey,
      id,
      name,
      kind,
      path: place.path,
      agentName,
      startedAt: watched?.startedAt ?? 0,
    };
    this.send({ handlers: [], ...watchOf(state, frame), ...call, moment });
  }
}

function ended(code: "CANCELLED" | "INTERRUPTED", { plan, place }: Frame, how: string): ErrorData {
  return runError(code, place.path, `"${(plan as RunnablePlan).name}" ${how}.`);
}
