// A run's history as a file of its own. A reader takes it through the scheduler, as a follower does.

import type { SchedulerInput } from "./commands.js";
import type { RunEnd } from "./events.js";
import type { RunStart } from "./state.js";

export const RECORDING_FORMAT = "myelin-recording";

/** Of the file. The run in it has a format version of its own. */
export const RECORDING_VERSION = 1;

/** What the run took in, or the place from which later rules applied to it. */
export type RecordedInput = Exclude<SchedulerInput, { type: "local-batch" }> | { type: "migrate"; version: number };

/** A run saved as plain JSON. Create one with `run.record()`, and pass it to `rerun` to test your code against it. */
export interface Recording {
  format: typeof RECORDING_FORMAT;
  /** The version of the recording's file format. */
  version: number;
  runId: string;
  /** The name of the runnable. */
  name: string;
  /** How the run ended. Absent if the run was still open. */
  state?: RunEnd["state"];
  /** Set if the recording holds only what one user may see of the run. That is not enough for a rerun. */
  isPartial?: true;
  /** What the run was started with. */
  start: RunStart;
  /** Everything that the run received afterwards, such as results and answers, in order. */
  inputs: RecordedInput[];
  /** How many events the inputs produce. A reader uses this to detect lost inputs. */
  eventCount: number;
}
