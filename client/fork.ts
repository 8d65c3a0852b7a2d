// Finds the state that a fork begins from, by running the scheduler over the other run's history.
import type { TaskFrame } from "../src/engine/dispatch.js";
import type { NodeKind, Notice, RecordedEvent } from "../src/engine/events.js";
import type { Input, Origin, RunEnd, RunStart, StepSignal } from "../src/engine/protocol.js";
import { advance, begin, unfold } from "../src/engine/scheduler.js";
import type { Frame, RunState } from "../src/engine/state.js";
import type { Replacement } from "../src/engine/turn.js";
import { invalidOption, MyelinError, quoteAll } from "../src/errors.js";
import { copyJson } from "../src/json.js";
import type { RunBackend } from "./backend.js";
import { segmentOf } from "./history.js";
import { checkFormat } from "./replica.js";

export interface ForkOptions {
  /**
   * A node's path, such as "review/approve", which means its last visit; or the `visit` of an event.
   * Without it, a failed or cancelled run goes on from where it stopped.
   */
  before?: string;
  /** Replaces that node's input. */
  input?: unknown;
  /** The new run's id. Default: the runnable's name and a random suffix. */
  id?: string;
  /** Default: the other run's. */
  taskQueue?: string;
}

interface Segment {
  base: RunStart | RunState;
  /** With each stretch as the ends of its tasks. */
  inputs: Input[];
  /** What each input led to. The first list is of the start, so input `n` has list `n + 1`. */
  events: RecordedEvent[][];
  end?: RunEnd;
}

type NodeStart = Extract<RecordedEvent, { type: "node-start" }>;

const TAKES_INPUT: readonly NodeKind[] = ["node", "item", "call"];

export async function findOrigin(backend: RunBackend, { before, input }: ForkOptions): Promise<Origin> {
  let segment = await readSegment(backend);
  const { end } = segment;
  if (before === undefined && input === undefined && end && end.state !== "completed") {
    return { runId: backend.id, ...whereItStopped(segment, end) };
  }
  const wanted = before ?? (end?.state === "failed" ? end.error.path?.join("/") : undefined);
  if (!wanted) {
    const state = !end ? "is open" : end.state === "completed" ? "has completed" : "did not fail in a node";
    throw invalidOption(`Run "${backend.id}" ${state}, so a fork needs the node to begin before.`);
  }
  const ran = new Set<string>();
  for (let later: Input[] = []; ; ) {
    const starts = segment.events.map((events) => events.filter((event) => event.type === "node-start"));
    const isWanted = ({ node, visit }: NodeStart): boolean => node === wanted || visit === wanted;
    const count = starts.findLastIndex((events) => events.some(isWanted));
    const start = starts[count]?.findLast(isWanted);
    if (start) return { runId: backend.id, ...beforeVisit(segment, count, start, input, later) };
    for (const { node } of starts.flat()) ran.add(node);
    if (!("frames" in segment.base)) break;
    later = segment.inputs;
    segment = await readSegment(backend, segment.base.counters.event - 1);
  }
  const message = `"${wanted}" never ran in run "${backend.id}", so there is no point before it. These did: ${quoteAll(ran)}.`;
  throw new MyelinError({ code: "UNKNOWN_NODE", message });
}

/** The segment that holds the event after `after`, or else the latest. */
async function readSegment(backend: RunBackend, after?: number): Promise<Segment> {
  let segment: Segment | undefined;
  let [number, state]: [number?, RunState?] = [];
  for await (const page of backend.read({ after, isOnce: true })) {
    number ??= segmentOf(page.position);
    if (segmentOf(page.position) > number) break;
    const base = page.start ?? page.snapshot;
    if (base) {
      checkFormat(base);
      const opened = open(base);
      state = opened.state;
      segment = { base, inputs: [], events: [eventsIn(opened.notices)] };
    }
    if (segment && state) {
      for (const given of page.inputs) {
        for (const input of unfold(state, given)) {
          segment.inputs.push(input);
          segment.events.push(eventsIn(advance(state, copyJson(input)).notices));
        }
      }
      segment.end = state.end ?? page.end;
    }
  }
  if (segment) return segment;
  throw invalidOption(`Run "${backend.id}" has not got past its start, so there is nothing to fork. Start a new run.`);
}

const eventsIn = (notices: Notice[]): RecordedEvent[] =>
  notices.flatMap((notice) => (notice.type === "event" ? [notice.event] : []));

function open(base: Segment["base"], replacement?: Replacement): { state: RunState; notices: Notice[] } {
  return "frames" in base ? { state: copyJson(base), notices: [] } : begin(copyJson(base), { replacement });
}

/** The state after the first `count` inputs. */
function stateAt({ base, inputs }: Segment, count: number, replacement?: Replacement): RunState {
  const { state } = open(base, replacement);
  for (const input of inputs.slice(0, count)) advance(state, copyJson(input), undefined, replacement);
  return state;
}

function inputsOfOpenVisits({ events }: Segment, { frames }: RunState): Origin["inputs"] {
  const shown = new Set(Object.values(frames).flatMap(({ shown, key }) => (shown ? [key] : [])));
  const starts = events.flat().filter((event): event is NodeStart => event.type === "node-start");
  return Object.fromEntries(starts.filter(({ visit }) => shown.has(visit)).map(({ visit, input }) => [visit, input]));
}

function beforeVisit(
  segment: Segment,
  count: number,
  { visit, node, kind }: NodeStart,
  input: unknown,
  later: Input[],
): Omit<Origin, "runId"> {
  if (input !== undefined && !TAKES_INPUT.includes(kind)) {
    throw invalidOption(`The input of "${node}" cannot be replaced, as it is not a node. Fork before it without one.`);
  }
  const replacement = input === undefined ? undefined : { visit, input };
  const exact = stateAt(segment, count, replacement);
  if (exact.end) {
    throw invalidOption(`No code runs from "${node}" on, so a fork would do nothing. Choose an earlier node.`);
  }
  const state = withNeighboursDone(exact, visit, [...segment.inputs.slice(count), ...later]);
  return {
    state,
    fresh: visit,
    inputs: { ...inputsOfOpenVisits(segment, state), ...(replacement && { [visit]: input }) },
  };
}

/** What was running beside the visit does not depend on it, so the fork takes over what came of that. */
function withNeighboursDone(exact: RunState, visit: string, later: Input[]): RunState {
  const state = copyJson(exact);
  const isWithin = (frame: Frame | undefined): boolean =>
    frame !== undefined && (frame.key === visit || isWithin(state.frames[frame.parent ?? ""]));
  const beside = new Map(Object.entries(state.activities).filter(([, task]) => !isWithin(state.frames[task])));
  const tasks = new Set(beside.values());
  for (const input of later) {
    if (input.type === "step" && tasks.has((input.payload as StepSignal | undefined)?.task ?? "")) {
      advance(state, copyJson(input));
    } else if (input.type === "task-end" && tasks.delete(beside.get(input.activityId) ?? "")) {
      advance(state, copyJson(input));
    }
  }
  const hasVisit = ({ frames }: RunState): boolean => Object.values(frames).some(({ key }) => key === visit);
  return state.end || hasVisit(state) !== hasVisit(exact) ? exact : state;
}

/** Just before the failure or the cancel, so every step and answer up to then is kept. */
function whereItStopped(segment: Segment, end: RunEnd): Omit<Origin, "runId"> {
  const { inputs, events } = segment;
  const last = events.findIndex((list) => list.some(({ type }) => type === "run-end")) - 1;
  let [count, fresh]: [number, string?] = [last < -1 ? inputs.length : last];
  let state: RunState | undefined;
  if (end.state === "failed" && last >= -1) {
    // A task's error can reach the run several inputs later, by way of the function that called it.
    const failed = end.error.path?.join("/");
    const isCause = (event: RecordedEvent): boolean => event.type === "node-error" && event.node === failed;
    const cause = inputs.findLastIndex(({ type }, index) => type === "task-error" && events[index + 1]?.some(isCause));
    count = cause < 0 ? last : cause;
    const input = inputs[count];
    if (input?.type !== "task-error") {
      throw invalidOption(
        `The run failed in its wiring, and would fail again: ${end.error.message} Fork it before a node, with another input.`,
      );
    }
    state = stateAt(segment, count);
    fresh = (state.frames[state.activities[input.activityId] ?? ""] as TaskFrame).key;
    state = withNeighboursDone(state, fresh, inputs.slice(count + 1));
  }
  state ??= stateAt(segment, count);
  return { state, fresh, inputs: inputsOfOpenVisits(segment, state), isRetry: true };
}
