import type { Frame, RunState } from "../../format/index.js";
import { receiversOf } from "./mailbox.js";

export const RUN_PHASES = ["running", "waiting", "completed", "failed", "cancelled"] as const;
/**
 * The state of a run. "waiting" means that nothing can run until an answer, a message or missing code arrives. A run
 * that only sleeps is "running". The last three states are final.
 */
export type RunPhase = (typeof RUN_PHASES)[number];

export interface BlockedNode {
  node: string;
  reason: string;
}

/** Nothing can run until an interrupt is answered. */
export function waitsForAnswer(state: RunState): boolean {
  if (state.end || state.activityCount > 0 || state.interruptCount === 0) return false;
  return state.isHalted === true || state.frames[state.root]?.busy === 0;
}

export function phaseOf(state: RunState): RunPhase {
  if (state.end) return state.end.state;
  if (waitsForAnswer(state)) return "waiting";
  const blocked = state.activityCount === 0 ? Object.keys(state.blocked).length : 0;
  const [receiver] = state.activityCount === 0 ? receiversOf(state) : [];
  return (blocked > 0 || receiver) && blocked === state.frames[state.root]?.busy ? "waiting" : "running";
}

const nodeOf = (state: RunState, id: string): string => (state.frames[id] as Frame).place.path.join("/");

export function* blockedNodes(state: RunState): Generator<BlockedNode> {
  for (const id in state.blocked) yield { node: nodeOf(state, id), reason: state.blocked[id] as string };
}

export interface Receiver {
  node: string;
  /** Of the messages that it waits for. */
  names: string[];
}

export function* receivingNodes(state: RunState): Generator<Receiver> {
  for (const { id, data } of receiversOf(state)) yield { node: nodeOf(state, id), names: [...data.names] };
}

/** The nodes that have an activity, oldest first. */
export function* activeNodes(state: RunState): Generator<{ activityId: string; node: string }> {
  for (const activityId in state.activities) {
    yield { activityId, node: nodeOf(state, state.activities[activityId] as string) };
  }
}
