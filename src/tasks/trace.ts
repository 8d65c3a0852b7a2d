// Notes what one invocation's function and models did, as far as the task's result does not show it.

import type { ModelTap, Outside, SentRequest } from "../callbacks/registry.js";
import { digestOf } from "../engine/index.js";
import { jsonOf, toErrorData } from "../failures/error-data.js";
import { isRetryable } from "../failures/retryable.js";
import type {
  BodyTrace,
  ErrorData,
  JournalEntry,
  Message,
  ModelCallTrace,
  StoreName,
  TaskInput,
  TaskTrace,
  Write,
} from "../format/index.js";
import { canonicalJson, copyJson } from "../json/json.js";
import type { TracedBody, Tracing } from "../runnable/playback.js";
import { hiddenFrom } from "./hidden-text.js";
import type { AttemptResult } from "./host.js";
import type { Requests } from "./requests.js";
import { SentWriter } from "./sent-parts.js";

/** Code that shortens a result is there to keep it out of history. */
const MAX_OUTPUT_CHARACTERS = 16_000;
/** A handler may hand its node all that the state has gathered, on each visit. */
const MAX_INPUT_CHARACTERS = 2000;

const STORES = ["state", "memory", "session"] as const;
type IsHidden = ReturnType<typeof hiddenFrom>;
type Counts = [state: number, memory: number, session: number];

interface Body {
  input?: BodyTrace["input"];
  from: Counts;
  /** Once it has ended. */
  to?: Counts;
  /** How many requests of each kind and name had been made by then. */
  occurrences?: [stem: string, count: number][];
  output?: unknown;
  /** The JSON of the output as it was returned. */
  snapshot?: { text: string | undefined };
  error?: BodyTrace["error"];
}

/** Gives nothing for a value that is not JSON. */
export function textOf(value: unknown): string | undefined {
  return value === undefined ? "" : jsonOf(value);
}

export const valueIn = (text: string): unknown => (text === "" ? undefined : JSON.parse(text));

export function traceOfInput(given: unknown, isHidden?: IsHidden): NonNullable<BodyTrace["input"]> {
  try {
    const text = canonicalJson(given);
    if (text.length > MAX_INPUT_CHARACTERS) return { digest: digestOf(text) };
    const value = valueIn(text);
    return isHidden?.(value) ? { digest: digestOf(text) } : { value };
  } catch {
    return { digest: "" };
  }
}

export class Trace implements Tracing, Outside {
  /** Of the invocation, once it has begun. */
  requests!: Requests;
  private bodies: Body[] | undefined;
  private openBodies = 0;
  private findOutput: Parameters<Tracing["holdsOutput"]>[0] | undefined;
  private calls: ModelCallTrace[] | undefined;
  private writer: SentWriter | undefined;
  private messages: readonly Message[] = [];
  private reply: unknown;
  private mayHide = false;
  private errors: ErrorData[] = [];
  private lookUps: (Write & { key: string })[] | undefined;
  private failedSteps: JournalEntry[] | undefined;

  constructor(
    private readonly task: TaskInput,
    private readonly historyId: string,
  ) {}

  expectBody(): void {
    this.bodies ??= [];
  }

  expectChanges(): void {
    this.mayHide = true;
  }

  enterBody(given?: { value: unknown }): TracedBody {
    const input = given && traceOfInput(given.value, (value) => this.isNew(value));
    const { occurrences } = this.requests;
    const before = occurrences.size > 0 ? new Map(occurrences) : undefined;
    const body: Body = { input, from: this.counts() };
    this.bodies ??= [];
    this.bodies.push(body);
    this.openBodies++;
    const leave = (): void => {
      if (!body.to) this.openBodies--;
      body.to = this.counts();
      if (occurrences.size > 0)
        body.occurrences = [...occurrences].filter(([stem, count]) => count !== before?.get(stem));
    };
    return {
      end(output, mayChange) {
        body.output = output;
        if (mayChange) body.snapshot = { text: textOf(output) };
        leave();
      },
      fail(error) {
        body.error = toErrorData(error, { withFields: true });
        leave();
      },
    };
  }

  holdsOutput(find: Parameters<Tracing["holdsOutput"]>[0]): void {
    this.findOutput = find;
  }

  holdsMessages(messages: readonly Message[]): void {
    this.messages = messages;
  }

  holdsReply(reply: unknown): void {
    this.reply = reply;
    const given = this.calls?.findLast(({ isAside }) => !isAside)?.reply;
    if (given) takeCallIds(given, reply);
  }

  passesOn(error: unknown): void {
    this.errors.push(toErrorData(error, { withFields: true }));
  }

  /** What a function or a step asks of a model is part of its result. */
  watch(request: SentRequest): ModelTap | undefined {
    if (this.openBodies > 0 || this.requests.currentStep()) return undefined;
    this.writer ??= new SentWriter(this.task.knownParts ?? [], this.historyId);
    let call: ModelCallTrace;
    try {
      call = this.writer.write(request, this.messages);
    } catch {
      // A model may take options or messages that are not JSON, and that must not fail its call.
      call = { ...this.writer.write({ ...request, messages: [], options: {} }, []), messagesDigest: undefined };
    }
    this.calls ??= [];
    this.calls.push(call);
    return {
      end(reply) {
        call.reply = valueIn(textOf(reply) ?? "") as Message | undefined;
      },
      fail(error, rejected) {
        call.error = toErrorData(error, { withFields: true });
        if (isRetryable(error)) call.isRetryable = true;
        // Code that asks for a structured value may still read it from such a reply.
        if (call.isAside) call.reply = valueIn(textOf(rejected) ?? "") as Message | undefined;
      },
    };
  }

  found(key: string, value: unknown): void {
    this.lookUps = [...(this.lookUps ?? []), { op: "set", key, value }];
  }

  /** A function's own steps are part of its result. */
  stepFailed(entry: JournalEntry): void {
    if (this.openBodies === 0) this.failedSteps = [...(this.failedSteps ?? []), entry];
  }

  /** Gives nothing if there is nothing to add to the invocation's result. */
  report(result: AttemptResult): TaskTrace | undefined {
    const work = this.reportWork(result);
    if (!this.lookUps && !this.failedSteps) return work;
    const sent = result.type === "suspended" ? result.steps : [];
    const isSent = (key: string): boolean =>
      sent.some(({ writes }) => writes?.some(([, write]) => "key" in write && write.key === key));
    const found = result.type === "done" ? [] : this.lookUps?.filter(({ key }) => !isSent(key));
    const { unsentSteps } = this.requests.invocation;
    const steps = this.failedSteps?.filter(({ key }) => result.type !== "suspended" && unsentSteps.has(key));
    if (!found?.length && !steps?.length) return work;
    return {
      ...work,
      ...copyJson({ found: found?.length ? found : undefined, steps: steps?.length ? steps : undefined }),
    };
  }

  private reportWork(result: AttemptResult): TaskTrace | undefined {
    const isDone = result.type === "done";
    const calls = this.calls?.filter(({ reply, error }) => reply || error);
    const isHidden = this.mayHide
      ? hiddenFrom(() => [result, this.task.input, calls?.map(({ messages }) => messages), this.errors])
      : () => false;
    const bodies =
      this.bodies &&
      (isDone ? this.bodiesIfDone(this.bodies, isHidden) : this.bodiesIfNot(this.bodies, result, isHidden));
    if (!calls?.length) return bodies && { bodies };
    const last = calls.findLast(({ isAside }) => !isAside);
    if (isDone && last?.reply && JSON.stringify(last.reply) === JSON.stringify(this.reply)) last.reply = undefined;
    for (const call of calls) if (!call.isAside) Object.assign(call, endingOf(call, isHidden));
    const { parts, known } = (this.writer as SentWriter).report();
    // A later call must not build on one that never took place.
    return { bodies, calls, parts, known: calls.length === this.calls?.length ? known : undefined };
  }

  private bodiesIfDone(bodies: Body[], isHidden: IsHidden): BodyTrace[] | undefined {
    const all = this.counts();
    const traces = bodies.map((body): BodyTrace => {
      const { input, error, from, to = all } = body;
      const isWhole = to.every((count, index) => count === all[index] && from[index] === 0);
      const span = isWhole ? undefined : Object.fromEntries(STORES.map((name, at) => [name, [from[at], to[at]]]));
      const isPlain = !body.snapshot && !this.findOutput;
      const lastSteps = this.lastStepsOf(body);
      if (error) return { input, span, lastSteps, ...errorOf(error, isHidden) };
      const find = bodies.length === 1 ? this.findOutput : undefined;
      return { input, span, lastSteps, ...(isPlain ? {} : outputOf(body, isHidden, find)) };
    });
    return traces.length === 1 && Object.values(traces[0] as BodyTrace).every((part) => !part) ? undefined : traces;
  }

  private bodiesIfNot(bodies: Body[], result: AttemptResult, isHidden: IsHidden): BodyTrace[] | undefined {
    // It is the function itself that waits, or that has failed.
    const isOwnFailure =
      result.type === "failed" && bodies.length === 1 && bodies[0]?.error?.message === result.error.message;
    if (this.openBodies > 0 || isOwnFailure) return undefined;
    return bodies.map((body) => {
      const own = (name: StoreName, at: number) =>
        this.requests.stores[name].uncommitted.slice(body.from[at], body.to?.[at]);
      const written = STORES.map((name, at) => [name, own(name, at)] as const).filter(([, list]) => list.length > 0);
      const output = body.error ? errorOf(body.error, isHidden) : outputOf(body, isHidden);
      return { input: body.input, lastSteps: this.lastStepsOf(body), writes: Object.fromEntries(written), ...output };
    });
  }

  private lastStepsOf({ occurrences = [] }: Body): BodyTrace["lastSteps"] {
    const shared = occurrences.filter(
      ([stem, count]) => stem.startsWith("step:") && count !== this.requests.occurrences.get(stem),
    );
    return shared.length > 0 ? shared.map(([stem, count]) => ({ key: `${stem}#${count}` })) : undefined;
  }

  /** Code before a function may add a credential to its input. What it has read from a store is in history anyway. */
  private isNew(given: unknown): boolean {
    const { input, values, extractions } = this.task;
    const inputs = [input, values, extractions];
    const stores = () => [inputs, STORES.map((name) => this.requests.stores[name].valuesRead())];
    return hiddenFrom(() => inputs)(given) && hiddenFrom(stores)(given);
  }

  private counts(): Counts {
    const { state, memory, session } = this.requests.stores;
    return [state.uncommitted.length, memory.uncommitted.length, session.uncommitted.length];
  }
}

function outputOf(
  { output, snapshot }: Body,
  isHidden: IsHidden,
  find?: Parameters<Tracing["holdsOutput"]>[0],
): BodyTrace {
  // Without a snapshot nothing has changed it.
  const held = snapshot ? undefined : find?.(output);
  if (held) return held;
  const text = snapshot ? snapshot.text : textOf(output);
  if (text === undefined) return { isLost: true };
  const value = valueIn(text);
  const unchanged = snapshot && find?.(value);
  if (unchanged) return unchanged;
  return text.length > MAX_OUTPUT_CHARACTERS || isHidden(value) ? { isLost: true } : { output: { value } };
}

function errorOf({ cause, fields, ...error }: ErrorData, isHidden: IsHidden): BodyTrace {
  if (isHidden(error.message)) return { isLost: true };
  const shown = Object.entries(fields ?? {}).filter(([, value]) => !isHidden(value));
  return {
    error: {
      ...error,
      cause: cause && errorOf(cause, isHidden).error,
      fields: shown.length > 0 ? Object.fromEntries(shown) : undefined,
    },
  };
}

function endingOf({ reply, error }: ModelCallTrace, isHidden: IsHidden): Partial<ModelCallTrace> {
  if (!error) return reply && isHidden(saidIn(reply)) ? { reply: undefined, isLost: true } : {};
  const message = "Middleware has replaced this error, so its message is not kept.";
  const kept = errorOf(error, isHidden).error;
  return kept ? { error: kept } : { error: { name: error.name, code: error.code, message }, isLost: true };
}

/** The rest of a reply is its provider's bookkeeping, which middleware that makes a new message leaves out. */
const saidIn = ({ content, parts, reasoning, toolCalls, blocks }: Message): unknown => [
  ...[content, parts, reasoning, blocks],
  toolCalls?.map((call) => call.arguments),
];

/** A call that came without an id has been given one, which the reply that is kept must have too. */
function takeCallIds(reply: Message, held: unknown): void {
  const { toolCalls } = (held ?? {}) as Partial<Message>;
  const seen = new Set<string>();
  for (const [index, call] of reply.toolCalls?.entries() ?? []) {
    if (!call.id || seen.has(call.id)) call.id = toolCalls?.[index]?.id ?? call.id;
    seen.add(call.id);
  }
}
