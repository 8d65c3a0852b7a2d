// A recording, taken through the scheduler and sorted by where each thing happened. A rank is the position of an input.

import { type SentCall, SentCalls } from "../../client/recording/sent-calls.js";
import { newsIn, type TaskNews } from "../../client/recording/task-input.js";
import { advance, begin, migrate, ownerOf } from "../../src/engine/index.js";
import {
  APPROVAL_REQUEST,
  type BodyTrace,
  type ErrorData,
  type HandlerResult,
  type JournalEntry,
  type NodeKind,
  type NodePlan,
  type RecordedInput,
  type Recording,
  type RunEnd,
  type RunState,
  since,
  type Usage,
  VALUE_KEYS,
  type WaitRequest,
  type Write,
} from "../../src/format/index.js";
import { canonicalJson, copyJson } from "../../src/json/json.js";
import { Course, type Ending, type Spot, Spots } from "./course.js";

/** Something that a task did on its way, and that the run acted on. */
export type Deed =
  | { rank: number; entry: JournalEntry }
  /** `isOfBody` is false for the waits of middleware and handlers, which a rerun leaves to today's code. */
  | { rank: number; requests: WaitRequest[]; isOfBody: boolean };

export interface RecordedTask {
  kind: NodeKind | undefined;
  /** Of the node that it works for. */
  node: NodePlan | undefined;
  input: unknown;
  /** A task of version 1 has noted nothing beside its result. */
  isTraced: boolean;
  deeds: Deed[];
  entries: Map<string, JournalEntry>;
  usage: { rank: number; usage: Usage }[];
  /** Of its last invocation. */
  bodies?: BodyTrace[];
  calls: SentCall[];
  asides: SentCall[];
  end?: { rank: number; result?: HandlerResult; error?: ErrorData };
}

/** Values are kept as text, since the scheduler may go on to change them. */
export interface RecordedVisit {
  rank: number;
  path: string;
  input: string;
  ending?: string;
}

export type Signal = Exclude<RecordedInput, { activityId: string } | { timerId: string } | { type: "migrate" }>;

/** An error counts by its code and its message. */
export function textOfEnding(ending: Ending | RunEnd): string {
  if ("error" in ending) return canonicalJson({ error: { code: ending.error.code, message: ending.error.message } });
  return "state" in ending && ending.state === "cancelled"
    ? canonicalJson({ cancelled: true })
    : canonicalJson({ output: ending.output });
}

const { toolsets, toolsetInstructions, skills, memories, instructionFilesPrefix } = VALUE_KEYS;
const LOOKED_UP: readonly string[] = [toolsets, toolsetInstructions, skills, memories];
const isLookedUp = (key: string): boolean => LOOKED_UP.includes(key) || key.startsWith(instructionFilesPrefix);

export class Script {
  readonly spots = new Spots();
  readonly visits = new Map<Spot, RecordedVisit>();
  readonly tasks = new Map<Spot, RecordedTask>();
  readonly answers = new Map<Spot, { rank: number; value: unknown; by?: string }>();
  /** Of those that fired. */
  readonly timers = new Map<Spot, number>();
  readonly signals: { rank: number; signal: Signal }[] = [];
  /** What toolsets and middleware have looked up: by a task's spot or path, and then by the key of the agent's value. */
  readonly listings = new Map<Spot | string, Map<string, unknown>>();
  readonly end: RunEnd | undefined;
  private readonly spotCount: number;
  private readonly course = new Course(this.spots);
  private readonly sent = new SentCalls();
  private readonly timerSpots = new Map<string, Spot>();

  constructor({ start, inputs }: Recording) {
    const { state, ...effects } = begin(copyJson(start), { observer: this.course });
    this.note(state, effects, -1);
    for (const [rank, given] of inputs.entries()) {
      if (given.type === "migrate") {
        migrate(given.version, state);
        continue;
      }
      const input = copyJson(given);
      const news = newsIn(state, given);
      if (news) this.takeNews(state, news, rank);
      else if (input.type === "timer") this.timers.set(this.timerSpots.get(input.timerId) ?? -1, rank);
      else if (!("activityId" in input) && input.type !== "step" && input.type !== "resume")
        this.signals.push({ rank, signal: given as Signal });
      this.note(state, advance(state, input, this.course), rank);
    }
    this.end = state.end;
    this.spotCount = this.spots.count;
  }

  /** Whether the recorded run got as far as this. */
  has(spot: Spot): boolean {
    return spot < this.spotCount;
  }

  private note(state: RunState, effects: Parameters<Course["happenings"]>[1], rank: number): void {
    for (const happening of this.course.happenings(state, effects)) {
      const { spot } = happening;
      if (happening.type === "start") {
        this.visits.set(spot, { rank, path: happening.path, input: canonicalJson(happening.input) });
      } else if (happening.type === "end") {
        const visit = this.visits.get(spot);
        if (visit) visit.ending = textOfEnding(happening.ending);
      } else if (happening.type === "timer") this.timerSpots.set(happening.timerId, spot);
      else this.answers.set(spot, { rank, value: copyJson(happening.value), by: happening.by });
    }
  }

  private takeNews(
    state: RunState,
    { task: frame, entries, outcome, error, trace, usage }: TaskNews,
    rank: number,
  ): void {
    const spot = this.course.spotOf(frame.key);
    const around = state.frames[frame.parent ?? ""]?.plan;
    const task: RecordedTask = this.tasks.get(spot) ?? {
      kind: frame.shown,
      node: around?.kind === "node" ? (around as NodePlan) : undefined,
      input: copyJson(frame.data.work.input),
      isTraced: since(state, 2),
      ...{ deeds: [], entries: new Map(), usage: [], calls: [], asides: [] },
    };
    this.tasks.set(spot, task);
    const result = outcome?.type === "done" ? outcome : undefined;
    if (usage) task.usage.push({ rank, usage });
    for (const entry of entries) {
      if ((entry.cast || entry.said) && !task.entries.has(entry.key)) task.deeds.push({ rank, entry });
      task.entries.set(entry.key, entry);
    }
    for (const entry of trace?.steps ?? []) task.entries.set(entry.key, entry);
    if (trace?.calls)
      for (const call of this.sent.read(state, frame, ownerOf(state, frame), trace, result))
        (call.isAside ? task.asides : task.calls).push(call);
    // A failure's trace has come just before it, in a signal.
    if (trace || outcome) task.bodies = trace?.bodies;
    if (outcome?.type === "suspended") {
      const { requests } = outcome;
      const isOfBody = task.isTraced ? !trace?.bodies : requests.every(({ key }) => key !== APPROVAL_REQUEST);
      task.deeds.push({ rank, requests, isOfBody });
    } else if (result) {
      const { output, picks, notes, writes } = result;
      task.end = { rank, result: { output, picks, notes, writes } };
    } else if (error) task.end = { rank, error };

    const stepWrites = entries.flatMap(({ writes = [] }) => writes.map(([, write]) => write));
    if (frame.shown === "model")
      this.noteListings(spot, frame.place.path.join("/"), [
        ...stepWrites,
        ...(trace?.found ?? []),
        ...(result?.writes?.memory ?? []),
      ]);
  }

  private noteListings(spot: Spot, path: string, writes: readonly Write[]): void {
    const listed = writes.flatMap((write) =>
      write.op === "set" && isLookedUp(write.key) ? [[write.key, write.value] as const] : [],
    );
    if (listed.length > 0) for (const key of [spot, path]) this.listings.set(key, new Map(listed));
  }
}
