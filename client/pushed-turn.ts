// One turn of a loop, as the one who pushed its item follows it.
import { messagesOf } from "../src/engine/index.js";
import type { AgentInput, TurnEnd } from "../src/format/index.js";
import { canonicalJson } from "../src/json/json.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../src/options/unknown-options.js";
import { runEnded } from "./errors.js";
import type { RunEvent } from "./follow/events.js";
import { parseCursor } from "./follow/follow.js";
import { runReset } from "./follow/resets.js";
import type { Run } from "./run.js";

/** A handle on the turn that answers one pushed item, as `push` returns it. */
export interface PushedTurn {
  /** The turn's number, as in its `turn-start` and `turn-end` events. */
  readonly turn: number;
  /** A cursor for `run.events()`, from just before the push. */
  readonly cursor: string;
  /**
   * Yields only this turn's events, from its `turn-start` to its `turn-end`. If the loop waits for an answer, even for
   * an earlier turn, the events end early with `run-wait`. Call it again with a cursor to continue.
   */
  events(options?: { cursor?: string; signal?: AbortSignal }): AsyncGenerator<RunEvent>;
  /** Waits for the turn to end. Rejects with `RUN_ENDED` if the loop stops first. */
  end(options?: { signal?: AbortSignal }): Promise<TurnEnd>;
}

const LIVE: readonly RunEvent["type"][] = ["chunk", "chunk-reset", "text-delta", "reasoning-delta", "node-retry"];

/** `countPushed` asks how many items the loop has taken. */
export function pushedTurn(
  run: Run,
  { turn, cursor: pushedAt, item }: { turn: number; cursor: string; item: AgentInput | undefined },
  countPushed: () => Promise<number | undefined>,
): PushedTurn {
  const isItem = (messages: unknown): boolean =>
    item === undefined || canonicalJson(messages) === canonicalJson(messagesOf(item));

  /** From the push, since only that tells where the turn begins. With the waits and resets that hold it up until then. */
  async function* ownEvents(signal: AbortSignal | undefined): AsyncGenerator<RunEvent> {
    let hasBegun = false;
    let latest: number | undefined;
    const visits = new Set<string>();
    for await (const event of run.events({ cursor: pushedAt, signal })) {
      if (event.type === "turn-start") {
        latest = event.turn;
        if (event.turn <= turn) hasBegun = event.turn === turn && isItem(event.messages);
      }
      // A reset may have dropped the item, and given its number to another.
      const isGone =
        event.type === "run-reset"
          ? ((await countPushed()) ?? turn) < turn
          : !hasBegun && (event.type === "turn-start" || event.type === "turn-end") && event.turn >= turn;
      if (isGone) throw runReset(run.id, "It no longer has this turn.");
      const isLive = LIVE.includes(event.type) && "visit" in event;
      const isOwn = hasBegun && (isLive ? visits.has(event.visit) : (event.turn ?? latest) === turn);
      if (isOwn && event.type === "node-start") visits.add(event.visit);
      if (isOwn || event.type === "run-wait" || event.type === "run-reset") yield event;
      if (event.type === "turn-end" && event.turn === turn) return;
    }
    throw runEnded(run.id);
  }

  async function* eventsUntilWait(cursor: string, signal: AbortSignal | undefined): AsyncGenerator<RunEvent> {
    const waitsAt = async (moment: string): Promise<boolean> => {
      const now = await run.status();
      return now.state === "waiting" && now.cursor === moment;
    };
    // A wait from before the push still holds the turn up, and the push is then no event.
    if (await waitsAt(pushedAt)) return yield { type: "run-wait", cursor: pushedAt };
    let after = parseCursor(cursor);
    for await (const event of ownEvents(signal)) {
      if (event.type === "run-reset") after = Math.min(after, Number(event.cursor));
      if (event.type === "run-wait" && (await waitsAt(event.cursor))) return yield event;
      // A piece has the cursor of the recorded event before it.
      const isPiece = LIVE.includes(event.type) || event.type === "run-reset";
      if (Number(event.cursor) > after || (isPiece && Number(event.cursor) === after)) yield event;
    }
  }

  return {
    turn,
    cursor: pushedAt,
    events(options = {}) {
      warnOfUnknown("turn.events", options, { cursor: true, signal: true });
      return eventsUntilWait(options.cursor ?? pushedAt, options.signal);
    },
    async end({ signal, ...rest } = {}) {
      warnOfUnknown<Parameters<PushedTurn["end"]>[0]>("turn.end", rest, SIGNAL_KEYS);
      for await (const event of ownEvents(signal)) {
        if (event.type !== "turn-end") continue;
        const { type: _type, turn: _turn, cursor: _cursor, ...ending } = event;
        return ending;
      }
      throw runEnded(run.id);
    },
  };
}
