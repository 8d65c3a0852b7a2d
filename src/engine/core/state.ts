// Finding one's way in a run's state.

import type {
  Command,
  ErrorData,
  Frame,
  Place,
  RunnablePlan,
  RunState,
  StartTimer,
  TaskFrame,
} from "../../format/index.js";
import { getOwn } from "../../json/json.js";
import { digestOf } from "./digest.js";

export type FrameResult =
  { output?: unknown; picks?: string[]; notes?: unknown; error?: undefined } | { error: ErrorData };

export const rootPlanOf = ({ frames, root }: RunState): RunnablePlan => (frames[root] as Frame<RunnablePlan>).plan;

export const parentOf = ({ frames }: RunState, frame: Frame): Frame | undefined =>
  frame.parent === undefined ? undefined : frames[frame.parent];

/** The frame, then its ancestors. */
export function lineage(state: RunState, frame: Frame | undefined): Frame[] {
  const frames: Frame[] = [];
  for (let next = frame; next; next = parentOf(state, next)) frames.push(next);
  return frames;
}

export function keyOfChild(parent: Frame | undefined, slot: Frame["slot"], occurrence = 1): string {
  return digestOf(`${parent?.key}/${slot}#${occurrence}`);
}

/** The place one key further down. */
export function descend(place: Place, key: string, segment?: string): Place {
  return {
    path: [...place.path, key],
    label: place.label ? `${place.label}/${key}` : key,
    summary: place.summary,
    agent: place.agent,
    address: segment ? [...place.address, segment] : place.address,
    site: { root: place.site.root, keys: [...place.site.keys, key] },
  };
}

/** The same for a command and for the one that cancels it. */
export function keyOfCommand(command: Command): string {
  return "timerId" in command ? `timer ${command.timerId}` : `task ${command.activityId}`;
}

/** How long from `now` until the timer fires. It gives nothing for one that never does. */
export function delayOf({ duration, until }: StartTimer, now: number): number | undefined {
  return until === undefined ? duration : Math.max(1, until - now);
}

/** Also one that has ended and is kept for an undo. */
export function taskById({ frames, undo }: RunState, id: string): TaskFrame | undefined {
  const frame = getOwn(frames, id) ?? getOwn(undo?.callers ?? {}, id);
  return frame?.plan.kind === "task" ? (frame as TaskFrame) : undefined;
}

/** The visit, as followers know it, that a task works for. */
export function ownerOf(state: RunState, task: TaskFrame): string {
  return task.shown ? task.key : (state.frames[task.parent as string] as Frame).key;
}

/** In a turn loop, the agent of the turn that the frame belongs to. */
export function turnAround(state: RunState, frame: Frame): Frame | undefined {
  if (state.frames[state.root]?.plan.kind !== "turn-loop") return undefined;
  for (const member of lineage(state, frame)) if (member.parent === state.root) return member;
  return undefined;
}
