import { advance, begin, migrate, rootPlanOf, unfold } from "../../src/engine/index.js";
import { invalidOption } from "../../src/errors/myelin-error.js";
import {
  RECORDING_FORMAT,
  RECORDING_VERSION,
  type RecordedInput,
  type Recording,
  type RunEnd,
  type RunStart,
  type RunState,
  since,
} from "../../src/format/index.js";
import { copyJson } from "../../src/json/json.js";
import { withoutCredentials } from "../../src/tasks/credentials.js";
import type { HistoryPage, RunBackend } from "../follow/backend.js";
import { type Redact, redacted } from "./redact.js";

/** The options of `run.record`. */
export interface RecordOptions {
  /**
   * Gets each text in the run, with the key that it stands under, and returns the text to keep. It must return the same
   * result for the same text, so that a value stays equal in all the places where the run has it.
   */
  redact?: Redact;
  /** Gets a warning if the run is encrypted, because its recording is not. Default: the client's `onWarning`. */
  onWarning?(message: string): void;
}

/** A page's inputs one by one, with a batch as the ends of its tasks. The state must take each before the next is asked for. */
export function* inputsIn(page: HistoryPage, state: RunState): Generator<RecordedInput> {
  if (page.version && !since(state, page.version)) yield { type: "migrate", version: page.version };
  for (const { time: _time, ...given } of [
    ...page.inputs,
    ...(page.stranded ? [page.stranded] : []),
  ] as HistoryPage["inputs"])
    yield* unfold(state, given) as RecordedInput[];
}

export async function record(backend: RunBackend, { redact, onWarning }: RecordOptions): Promise<Recording> {
  for (const [name, given] of Object.entries({ redact, onWarning }))
    if (given !== undefined && typeof given !== "function") throw invalidOption(`${name} must be a function.`);
  let [start, state, end]: [RunStart?, RunState?, RunEnd?] = [];
  let name = "";
  const inputs: RecordedInput[] = [];
  for await (const page of backend.read({ after: 0, isOnce: true })) {
    if (page.start) {
      const { version, runKey, plan, input, options, origin, deadline } = page.start;
      start = copyJson({ version, runKey, plan, input, options, origin, deadline });
      ({ state } = begin(copyJson(start)));
      ({ name } = start.origin ? rootPlanOf(start.origin.state) : plan);
    }
    end = page.end ?? end;
    if (!state) continue;
    for (const input of inputsIn(page, state)) {
      inputs.push(copyJson(input));
      if (input.type === "migrate") migrate(input.version, state);
      else advance(state, input);
    }
  }
  if (!start || !state)
    throw invalidOption(`Run "${backend.id}" has not got past its start, so there is nothing to record.`);
  for (const { options } of start.origin ? [start, start.origin.state] : [start])
    if (options.callOptions) options.callOptions = withoutCredentials(options.callOptions);

  if (await backend.isSealed?.()) {
    const advice = redact ? "Only what `redact` has changed is hidden." : "Keep it safe, or redact it.";
    const message = `Run "${backend.id}" is encrypted, and its recording is not. ${advice}`;
    if (onWarning) onWarning(message);
    else backend.warn?.(message);
  }
  const ended = end ?? state.end;
  const recording: Recording = {
    format: RECORDING_FORMAT,
    version: RECORDING_VERSION,
    runId: backend.id,
    name,
    ...(ended && { state: ended.state }),
    eventCount: state.counters.event,
    start,
    inputs,
  };
  return redact ? redacted(recording, redact) : recording;
}
