import { waitsForAnswer } from "../src/engine/index.js";
import type { AgentInput, AgentResult, Interrupt, Message } from "../src/format/index.js";
import { onlyKnown, warnOfUnknown } from "../src/options/unknown-options.js";
import { Channel } from "../src/streams/channel.js";
import { type AgentEvent, AgentEventReader } from "./follow/agent-events.js";
import type { RunBackend } from "./follow/backend.js";
import { pauseInfoOf } from "./follow/events.js";
import { follow } from "./follow/follow.js";
import { Tracker } from "./follow/tracker.js";
import { PAUSE_KEYS, type PauseOptions, type PauseOutcome } from "./pause.js";
import { FollowedRun, type Run } from "./run.js";
import { START_KEYS, type StartOptions } from "./start-options.js";

/**
 * The events of one agent run. You can read them only once. They end when the run ends, or with an event that says why
 * the run is waiting. The run continues even if nobody reads them.
 */
export interface AgentEvents extends AsyncIterable<AgentEvent> {
  /** The run's id. Pass it to `runner.resume`, in any process. */
  readonly runId: string;
  /** Pauses the run, by default at once, and returns the outcome. `runner.resume` continues the run. */
  cancel(options?: PauseOptions): Promise<PauseOutcome>;
}

/**
 * Runs an agent and yields its events. Get one from `client.runner`. A failure arrives as an event with an `error`.
 *
 * @example
 * ```ts
 * for await (const { agentName, output } of client.runner(helper).query("Is it warm?")) {
 *   if (output?.type === "message") console.log(agentName, output.message.content);
 * }
 * ```
 */
export interface Runner {
  /** Starts a run with these messages. */
  run(messages: readonly Message[], options?: StartOptions): AgentEvents;
  /** Starts a run with one user message. */
  query(text: string, options?: StartOptions): AgentEvents;
  /**
   * Answers interrupts by their ids, and yields the events that follow. A run that `cancel` paused needs no answers.
   */
  resume(runId: string, answers?: Readonly<Record<string, unknown>>): AgentEvents;
}

export interface Launcher {
  name: string;
  newId(): string;
  start(input: AgentInput, options: StartOptions): Promise<unknown>;
  backendOf(id: string): RunBackend;
}

export function createRunner({ name, newId, start, backendOf }: Launcher, defaults: StartOptions): Runner {
  /** `begin` gives the cursor to read on from. */
  function eventsOf(runId: string, begin: (emit: Emit) => Promise<[AgentEventReader, string]>): AgentEvents {
    const events = new Channel<AgentEvent>();
    const unread = new AbortController();
    const begun = begin((event) => events.push(event));
    const pump = async ([reader, cursor]: [AgentEventReader, string]): Promise<void> => {
      try {
        const backend = backendOf(runId);
        for await (const followed of follow(backend, { cursor, signal: unread.signal })) {
          const waits = followed.event.type === "run-wait";
          // Someone else may have answered already, and then there is more to come.
          const { state, interrupts } = waits
            ? await new FollowedRun(backend).status()
            : { state: "running", interrupts: [] };
          const goesOn = state === "waiting" ? reader.end(reader.waiting(interrupts)) : reader.take(followed);
          if (!goesOn) return;
        }
      } catch (error) {
        reader.end({ agentName: name, runPath: [name], error: error as Error });
      }
    };
    begun.then(pump, (error) => events.push({ agentName: name, runPath: [name], error })).finally(() => events.close());
    const reading = (async function* () {
      try {
        yield* events;
      } finally {
        unread.abort();
      }
    })();
    return {
      runId,
      [Symbol.asyncIterator]: () => reading,
      async cancel({ mode = "immediate", ...options } = {}) {
        warnOfUnknown<PauseOptions>("events.cancel", options, PAUSE_KEYS);
        await begun;
        const run: Run<AgentResult> = new FollowedRun(backendOf(runId));
        return (await run.pause(onlyKnown<PauseOptions>({ mode, ...options }, PAUSE_KEYS))).outcome();
      },
    };
  }

  function run(caller: string, input: AgentInput, given: StartOptions = {}): AgentEvents {
    warnOfUnknown(caller, given, START_KEYS);
    const { id = newId(), enableStreaming = false, ...options } = { ...defaults, ...given };
    return eventsOf(id, async (emit) => {
      await start(input, { ...options, id, enableStreaming });
      return [new AgentEventReader(name, enableStreaming, emit), "0"];
    });
  }

  return {
    run: (messages, options) => run("runner.run", { messages }, options),
    query: (text, options) => run("runner.query", text, options),
    resume: (runId, answers = {}) =>
      eventsOf(runId, async (emit) => {
        const backend = backendOf(runId);
        const tracker = new Tracker(backend);
        const handle = new FollowedRun(backend, tracker);
        const { interrupts, cursor } = await handle.status();
        const { state } = tracker.replica;
        const reader = new AgentEventReader(name, state?.options.enableStreaming !== false, emit);
        if (state) reader.adopt(state);
        const isUnnamedPause = (open: Interrupt): boolean =>
          pauseInfoOf(open) !== undefined && !Object.hasOwn(answers, open.id);
        const all = [
          ...Object.entries(answers).map(([id, value]) => ({ id, value })),
          ...interrupts.filter(isUnnamedPause).map(({ id }) => ({ id })),
        ];
        if (all.length > 0) await handle.resume(all);
        // With nothing to answer, the last event says again why the run waits, or how it ended.
        const isAtRest = all.length === 0 && state && (state.end || waitsForAnswer(state));
        return [reader, String(Number(cursor) - (isAtRest ? 1 : 0))];
      }),
  };
}

type Emit = (event: AgentEvent) => void;
