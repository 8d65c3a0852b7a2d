// A run's history, a segment at a time from the latest back, as the scheduler went through it.
import type { Notice, RecordedEvent } from "../../src/engine/events.js";
import type { Input, Origin, RunEnd, RunStart, StepSignal } from "../../src/engine/protocol.js";
import { advance, begin, unfold } from "../../src/engine/scheduler.js";
import type { Frame, RunState } from "../../src/engine/state.js";
import type { Replacement } from "../../src/engine/turn.js";
import { invalidOption } from "../../src/errors.js";
import { copyJson } from "../../src/json.js";
import type { RunBackend } from "../backend.js";
import { segmentOf } from "../history.js";
import { checkFormat } from "../replica.js";

export interface Moment {
  /** A stretch counts as the ends of its tasks. */
  input: Input;
  /** The key of the task that it ends. */
  task?: string;
  events: RecordedEvent[];
}

export interface Segment {
  base: RunStart | RunState;
  /** Of the run's start. */
  events: RecordedEvent[];
  moments: Moment[];
  end?: RunEnd;
}

export type NodeStart = Extract<RecordedEvent, { type: "node-start" }>;

export const startsIn = ({ events }: Pick<Moment, "events">): NodeStart[] =>
  events.filter((event) => event.type === "node-start");

export async function* segmentsBack(backend: RunBackend): AsyncGenerator<Segment> {
  let segment = await readSegment(backend);
  yield segment;
  while ("frames" in segment.base) {
    segment = await readSegment(backend, segment.base.counters.event - 1);
    yield segment;
  }
}

/** The segment that holds the event after `after`, or else the latest. */
async function readSegment(backend: RunBackend, after?: number): Promise<Segment> {
  let [segment, number, state]: [Segment?, number?, RunState?] = [];
  for await (const page of backend.read({ after, isOnce: true })) {
    number ??= segmentOf(page.position);
    if (segmentOf(page.position) > number) break;
    const base = page.start ?? page.snapshot;
    if (base) {
      checkFormat(base);
      const opened = open(base);
      state = opened.state;
      segment = { base, events: eventsIn(opened.notices), moments: [] };
    }
    if (!segment || !state) continue;
    for (const given of page.inputs) {
      for (const input of unfold(state, given)) {
        const task = "activityId" in input ? state.frames[state.activities[input.activityId] ?? ""]?.key : undefined;
        segment.moments.push({ input, task, events: eventsIn(advance(state, copyJson(input)).notices) });
      }
    }
    segment.end = state.end ?? page.end;
  }
  if (segment) return segment;
  throw invalidOption(`Run "${backend.id}" has not got past its start, so there is nothing to fork. Start a new run.`);
}

const eventsIn = (notices: Notice[]): RecordedEvent[] =>
  notices.flatMap((notice) => (notice.type === "event" ? [notice.event] : []));

function open(base: Segment["base"], replacement?: Replacement): { state: RunState; notices: Notice[] } {
  return "frames" in base ? { state: copyJson(base), notices: [] } : begin(copyJson(base), { replacement });
}

/** The state after the first `count` moments. */
export function stateAt({ base, moments }: Segment, count: number, replacement?: Replacement): RunState {
  const { state } = open(base, replacement);
  for (const { input } of moments.slice(0, count)) advance(state, copyJson(input), undefined, replacement);
  return state;
}

export function inputsOfOpenVisits(segment: Segment, { frames }: RunState): Origin["inputs"] {
  const shown = new Set(Object.values(frames).flatMap(({ shown, key }) => (shown ? [key] : [])));
  const starts = [segment, ...segment.moments].flatMap(startsIn).filter(({ visit }) => shown.has(visit));
  return Object.fromEntries(starts.map(({ visit, input }) => [visit, input]));
}

export function* lineageIn(state: RunState, frame: Frame | undefined): Generator<Frame> {
  for (let next = frame; next; next = state.frames[next.parent ?? ""]) yield next;
}

/** What was running beside the frame with this key does not depend on it, so a fork takes over what came of that. */
export function withNeighboursDone(exact: RunState, key: string, later: Moment[]): RunState {
  const state = copyJson(exact);
  const isWithin = (id: string): boolean => [...lineageIn(state, state.frames[id])].some((frame) => frame.key === key);
  const beside = new Map(Object.entries(state.activities).filter(([, task]) => !isWithin(task)));
  const tasks = new Set(beside.values());
  for (const { input } of later) {
    const isTheirs =
      input.type === "step"
        ? tasks.has((input.payload as StepSignal | undefined)?.task ?? "")
        : input.type === "task-end" && tasks.delete(beside.get(input.activityId) ?? "");
    if (isTheirs) advance(state, copyJson(input));
  }
  const hasFrame = ({ frames }: RunState): boolean => Object.values(frames).some((frame) => frame.key === key);
  return state.end || hasFrame(state) !== hasFrame(exact) ? exact : state;
}
