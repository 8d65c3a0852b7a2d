// How a segment tells its followers where it stands in the run, and which rules it is recorded under.
//
// A follower of version 1 reads a version only where it begins, and in a run's first step. It would go through a
// continue-as-new and on under the old rules. So the segment that leaves version 1 looks to it like a first segment: its
// memo starts with the number 0, and it has a first step, in which that follower finds a version that it must refuse.
import { CancellationScope, scheduleLocalActivity, upsertMemo, workflowInfo } from "@temporalio/workflow";
import {
  type AnnounceRequest,
  FORMAT_VERSION,
  type RunState,
  SEGMENT_KEY,
  type SegmentMemo,
  START_ACTIVITY,
  since,
  UNRECORDED_KEY,
} from "../src/format/index.js";

const currentSegment = (): SegmentMemo | undefined => workflowInfo().memo?.[SEGMENT_KEY] as SegmentMemo | undefined;

/** Ask before the state is migrated. */
export function nextSegment(state: RunState): SegmentMemo {
  const number = (currentSegment()?.number ?? 0) + 1;
  const segment = { number, cursor: state.counters.event, version: FORMAT_VERSION };
  return since(state, 2) ? segment : { ...segment, number: 0, trueNumber: number };
}

/** Takes the first step, if this is the segment that leaves version 1. */
export async function announceVersion({ version }: RunState): Promise<void> {
  const { trueNumber, ...segment } = currentSegment() ?? {};
  if (trueNumber === undefined) return;
  // An idle handle of version 1 learns from the current memo that it is behind.
  upsertMemo({ [SEGMENT_KEY]: { ...segment, number: trueNumber } });
  const request: AnnounceRequest = { announce: { version } };
  await CancellationScope.nonCancellable(() =>
    scheduleLocalActivity(START_ACTIVITY, [{ [UNRECORDED_KEY]: true, ...request }], { startToCloseTimeout: "1m" }),
  );
}
