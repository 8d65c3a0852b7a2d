// A run's history as a file of its own. A reader takes it through the scheduler, as a follower does.

import type { SchedulerInput } from "./commands.js";
import type { RunEnd } from "./events.js";
import type { RunStart } from "./state.js";

export const RECORDING_FORMAT = "myelin-recording";

/** Of the file. The run in it has a format version of its own. */
export const RECORDING_VERSION = 1;

/** What the run took in, or the place from which later rules applied to it. */
export type RecordedInput = Exclude<SchedulerInput, { type: "local-batch" }> | { type: "migrate"; version: number };

/** A run as plain JSON, for `rerun`. */
export interface Recording {
  format: typeof RECORDING_FORMAT;
  version: number;
  runId: string;
  /** The runnable's. */
  name: string;
  /** Absent if the run was open. */
  state?: RunEnd["state"];
  /** It holds only what one user may see of the run, which is too little for a rerun. */
  isPartial?: true;
  start: RunStart;
  inputs: RecordedInput[];
  /** How many events those give rise to, by which a reader can tell that some are lost. */
  eventCount: number;
}
