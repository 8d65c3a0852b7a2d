// Holds a rerun against its recording.

import { instructionIn } from "../../client/recording/model-call.js";
import { messagesOf, type SentCall } from "../../client/recording/sent-calls.js";
import type { Message, RunEnd } from "../../src/format/index.js";
import { canonicalJson, copyJson } from "../../src/json/json.js";
import { digestOfMessages, type SentParts } from "../../src/tasks/sent-parts.js";
import { valueIn } from "../../src/tasks/trace.js";
import type { Ending, Spot } from "./course.js";
import { type Script, textOfEnding } from "./script.js";

/** One place at which today's code departs from a recording. */
export interface Difference {
  /** The node's path, such as "support/tools/refund". For the run's own result it is empty. */
  path: string;
  /**
   * "input": it is given something else, which for a model means another prompt. "output": it ends in another way.
   * "missing": the recording has this visit, and the rerun never made it. "extra": the other way round.
   */
  kind: "input" | "output" | "missing" | "extra";
  /** The value in the recording. For a model's input, it holds only the parts that differ. */
  recorded: unknown;
  /** The value in the rerun. */
  now: unknown;
}

const DIGESTED_MESSAGES = "(other messages, of which the run has kept only a digest)";

/** A result stands for itself, and a failure or a cancel says what it is. */
function shownEnding(text: string | undefined): unknown {
  const ending = valueIn(text ?? "") as { output?: unknown } | undefined;
  return ending && ("error" in ending || "cancelled" in ending) ? ending : ending?.output;
}

export class Differences {
  /** The rank of the recorded input that the rerun has reached. */
  rank = -1;
  private readonly found: (Difference & { rank: number })[] = [];
  private readonly told = new Set<string>();
  private readonly paths = new Map<Spot, string>();
  private readonly ended = new Set<Spot>();
  private readonly extras = new Set<Spot>();
  /** By path: the last two lists that were compared, and how far they agreed. */
  private readonly compared = new Map<
    string,
    { call: SentCall; recorded: readonly Message[]; now: readonly Message[]; same: number }
  >();
  private readonly texts = new WeakMap<Message, string>();

  constructor(private readonly script: Script) {}

  /** Each visit has at most one difference of a kind, and none if it is within a visit that is extra. */
  add(spot: Spot, difference: Difference): void {
    const key = `${spot} ${difference.kind}`;
    if (this.told.has(key) || this.script.spots.isWithin(spot, this.extras)) return;
    this.told.add(key);
    if (difference.kind === "extra" && !this.script.has(spot)) this.extras.add(spot);
    this.found.push({ ...difference, now: copyJson(difference.now), rank: this.rank });
  }

  started(spot: Spot, path: string, now: unknown): void {
    this.paths.set(spot, path);
    const visit = this.script.visits.get(spot);
    if (!visit) this.add(spot, { path, kind: "extra", recorded: undefined, now });
    else if (visit.input !== canonicalJson(now))
      this.add(spot, { path, kind: "input", recorded: valueIn(visit.input), now });
  }

  finished(spot: Spot, ending: Ending): void {
    this.ended.add(spot);
    const visit = this.script.visits.get(spot);
    if (visit) this.compareEndings(spot, visit.path, visit.ending, textOfEnding(ending));
  }

  /** It gives only the parts that differ. A change that every later call at this path repeats is told once. */
  compareRequests(spot: Spot, path: string, call: SentCall, sent: SentParts): void {
    const [recorded, now]: [Record<string, unknown>, Record<string, unknown>] = [{}, {}];
    const compare = (part: string, then: unknown, today: unknown): void => {
      if (canonicalJson(then) !== canonicalJson(today)) [recorded[part], now[part]] = [then, today];
    };
    compare("instruction", instructionIn(call.system), instructionIn(sent.system));
    if (!call.isAside) compare("messages", ...this.withoutSame(path, call, sent.messages));
    else if (call.messagesDigest && call.messagesDigest !== digestOfMessages(sent.messages))
      compare("messages", DIGESTED_MESSAGES, sent.messages);
    compare("tools", call.tools, sent.tools);
    compare("options", call.settings.options, sent.settings.options);
    // A test's model may be one that has no name, and is never meant to be called.
    if (call.settings.model && sent.settings.model) compare("model", call.settings.model, sent.settings.model);
    if (Object.keys(now).length === 0) return;
    const change = canonicalJson([path, recorded, call.isAside ? { ...now, messages: undefined } : now]);
    if (!this.told.has(change)) this.add(spot, { path, kind: "input", recorded: copyJson(recorded), now });
    this.told.add(change);
  }

  /** In the order in which the run meets them. */
  conclude(end: RunEnd | undefined): Difference[] {
    const { script, found } = this;
    const missing = new Map([...script.visits].filter(([spot]) => !this.paths.has(spot)));
    for (const [spot, { path, input, rank }] of missing)
      if (!script.spots.isWithin(spot, missing))
        found.push({ path, kind: "missing", recorded: valueIn(input), now: undefined, rank });
    this.rank = Infinity;
    const recorded = script.end && textOfEnding(script.end);
    if (end) this.compareEndings(-1, "", recorded, textOfEnding(end));
    else if (found.length === 0) {
      // Otherwise the reason why the rerun has stopped short is among the differences already.
      const [spot, visit] = [...script.visits].findLast(([spot, { ending }]) => ending && !this.ended.has(spot)) ?? [];
      if (visit || recorded) this.compareEndings(spot ?? -1, visit?.path ?? "", visit?.ending ?? recorded, undefined);
    }
    return found.sort((a, b) => a.rank - b.rank || 0).map(({ rank: _rank, ...difference }) => difference);
  }

  private compareEndings(spot: Spot, path: string, then: string | undefined, now: string | undefined): void {
    if (then !== now) this.add(spot, { path, kind: "output", recorded: shownEnding(then), now: shownEnding(now) });
  }

  /** The two lists without what they begin and end with alike. */
  private withoutSame(path: string, call: SentCall, now: readonly Message[]): [Message[], Message[]] {
    const last = this.compared.get(path);
    const then = messagesOf(call, [last?.call, last?.recorded]);
    const shorter = Math.min(then.length, now.length);
    let [head, tail] = [0, 0];
    while (last && head < last.same && then[head] === last.recorded[head] && now[head] === last.now[head]) head++;
    while (head < shorter && this.textOf(then[head]) === this.textOf(now[head])) head++;
    while (head + tail < shorter && this.textOf(then.at(-1 - tail)) === this.textOf(now.at(-1 - tail))) tail++;
    this.compared.set(path, { call, recorded: then, now, same: head });
    return [then.slice(head, then.length - tail), now.slice(head, now.length - tail)];
  }

  private textOf(message: Message | undefined): string {
    const text = this.texts.get(message as Message) ?? canonicalJson(message);
    if (typeof message === "object" && message) this.texts.set(message, text);
    return text;
  }
}
