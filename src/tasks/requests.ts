// The steps and waits of one invocation. What the journal holds is returned as recorded; anything else is done, or
// waited for.

import { assertSize, isMet, requestChangedMessage } from "../engine/index.js";
import { locatedError, rethrowable, toErrorData } from "../errors/error-data.js";
import { checkName, MyelinError } from "../errors/myelin-error.js";
import type {
  InterruptRequest,
  JournalEntry,
  LogReference,
  MemoryCondition,
  StoreName,
  StoreReference,
  Write,
} from "../format/index.js";
import { assertJson, canonicalJson, copyJson } from "../json/json.js";
import { check, describeAccepted } from "../json/schema.js";
import { type Duration, toMilliseconds } from "../options/duration.js";
import { compiledOf } from "../runnable/compiled.js";
import type { CallRequestOptions, InterruptOptions, RequestOptions, StepContext } from "../runnable/context.js";
import { acceptInput } from "../runnable/prepare-run.js";
import type { Runnable } from "../runnable/runnable.js";
import { StoreView } from "../runnable/store-view.js";
import { type Invocation, never } from "./invocation.js";
import { Journal } from "./journal.js";

export interface RequestsOptions {
  /** `latest` adds what the log has gained since the reference was made. */
  readLog(reference: LogReference, options?: { latest: boolean }): Promise<readonly unknown[]>;
  /** Told of every runnable that the function calls, by the key of the request. */
  onCall(key: string, runnable: Runnable): void;
  /** The function is entered only to find a runnable that it calls. Nothing new may be done or waited for. */
  searching: boolean;
}

interface StepInProgress {
  owner: Requests;
  name: string;
  context: StepContext;
  writes: [StoreName, Write][];
}

export class Requests {
  readonly idempotencyKey: string;
  readonly stores: Record<StoreName, StoreView> = {
    state: this.newView("state"),
    memory: this.newView("memory"),
    session: this.newView("session"),
  };
  /** Early casts go to the run one after another. */
  private casting: Promise<unknown> = Promise.resolve();
  readonly occurrences = new Map<string, number>();
  readonly journal: Journal;

  constructor(
    private readonly invocation: Invocation,
    private readonly options: RequestsOptions,
  ) {
    this.journal = new Journal(invocation, options.readLog);
    this.idempotencyKey = `${invocation.task.retryOf ?? invocation.task.runKey}-${invocation.task.key}`;
  }

  async step(name: string, work: (step: StepContext) => unknown): Promise<unknown> {
    // A step inside a step is recorded as part of the outer one.
    const outer = this.currentStep();
    const key = this.nextKey(outer ? `${outer.context.idempotencyKey}:step` : "step", checkName(name, "A step's name"));
    const context = {
      idempotencyKey: `${this.idempotencyKey}-${this.invocation.host.platform.digest(key)}`,
      signal: this.invocation.signal,
    };
    if (outer) return work(context);

    const { invocation } = this;
    if (!invocation.isOpen) return never();
    const recorded = await this.lookUp(key);
    for (const [store, write] of recorded?.writes ?? []) this.stores[store].apply(write);
    if (recorded) return settle(recorded);
    if (this.options.searching || !invocation.isOpen) return never();
    const entry = await invocation.hold(() => this.runStep(key, name, context, work));
    return entry ? copyJson(entry.value) : never();
  }

  /** Gives nothing if the function must not go on in this invocation. */
  private async runStep(
    key: string,
    name: string,
    context: StepContext,
    work: (step: StepContext) => unknown,
  ): Promise<JournalEntry | undefined> {
    const { invocation } = this;
    const { unsentSteps, host, task } = invocation;
    // The failed tries of a loop around one step must stay failed, or a later invocation would repeat the one that worked.
    const stem = key.slice(0, key.lastIndexOf("#") + 1);
    const tries = [...unsentSteps.values()].filter((failed) => failed.key.startsWith(stem));
    const step: StepInProgress = { owner: this, name, context, writes: [] };
    const written = (): Pick<JournalEntry, "writes"> => (step.writes.length > 0 ? { writes: step.writes } : {});
    let value: unknown;
    try {
      value = await host.platform.scope.run(step, () => work(context));
      const subject = `The value of step "${name}"`;
      assertJson(value, subject);
      assertSize(value, `${subject} of "${task.path.join("/")}"`, task.path, { version: task.version, options: task });
    } catch (error) {
      // Recorded only if the function gets past it. If the attempt fails with it, the retry must run the step again.
      unsentSteps.set(key, { key, error: toErrorData(error), ...written() });
      throw error;
    }
    const entry = { key, value: copyJson(value), ...written() };
    return (await this.journal.record([...tries, entry])) ? entry : undefined;
  }

  /** Records something for followers once. `news` is asked for only if no earlier invocation has come this far. */
  async announce(kind: string, news: () => Promise<Pick<JournalEntry, "emitted" | "said">>): Promise<void> {
    // A recorded step is skipped, and so must not count towards the keys outside it.
    const step = this.currentStep();
    const key = this.nextKey(step ? `${step.context.idempotencyKey}:${kind}` : kind, "");
    const { invocation, journal } = this;
    if (!invocation.isOpen) return never();
    const goesOn = await invocation.hold(async () => {
      if (await journal.find(key)) return true;
      if (this.options.searching) return false;
      const entry = { key, ...(await news()) };
      assertJson(entry, "An event");
      if (!step || !invocation.host.isLocal) return journal.record([copyJson(entry)]);
      // A local invocation ends with its step, and takes this along.
      return invocation.unsentSteps.set(key, copyJson(entry));
    });
    if (!goesOn) await never();
  }

  /** Without `select` it only commits. */
  async cast(select?: (memory: StoreView) => Promise<string>): Promise<void> {
    const key = this.nextWaitKey("continueCast", "");
    const number = this.occurrences.get("continueCast") as number;
    const { invocation } = this;
    const { memory } = this.stores;
    if (!invocation.isOpen) return never();
    // Taken now: the processor need not await the cast, and what it writes meanwhile belongs to the next.
    const [seen, writes] = [memory.copy(), memory.claim()];

    const commit = async (): Promise<boolean> => {
      let recorded = await this.journal.find(key);
      if (!recorded) {
        if (
          this.options.searching ||
          !(await this.journal.record([{ key, cast: { number, writes, group: await select?.(seen) } }]))
        )
          return false;
        recorded = await this.journal.findLatest(key);
      }
      // Without an entry, the cast has reached END and this neuron is cancelled.
      if (recorded) await this.advanceMemory(recorded.value as number, writes.length);
      return recorded !== undefined;
    };
    const committed = invocation.hold(() =>
      this.casting
        .then((goesOn) => goesOn !== false && commit())
        .catch((error) => {
          void invocation.fail(error);
          return false;
        }),
    );
    this.casting = committed;
    if (!(await committed)) await never();
  }

  async waitForMemory(condition: MemoryCondition): Promise<unknown> {
    const { name, equals } = condition;
    const key = this.nextWaitKey("waitForMemory", name);
    const { memory } = this.stores;
    assertJson(equals, "The value to wait for");
    // The run judges the condition by what is committed, and whoever is to meet it may need these writes to do so.
    if (!isMet(condition, memory.get(name)) && memory.hasUncommitted) await this.cast();
    if (isMet(condition, memory.get(name))) return memory.get(name);
    const fingerprint = this.invocation.host.platform.digest(canonicalJson(equals));
    const recorded = await this.lookUp(key, fingerprint);
    if (!recorded) return this.wait({ type: "memory", ...condition, key, fingerprint });
    await this.invocation.hold(() => this.advanceMemory(recorded.value as number, 0));
    return memory.get(name);
  }

  private async advanceMemory(version: number, committed: number): Promise<void> {
    const given = this.invocation.task.stores?.memory as StoreReference;
    const reference = version > given.length ? { id: given.id, length: version, tail: [] } : given;
    const log = await this.options.readLog(reference);
    this.stores.memory.advance(log as Write[], { length: reference.length, version }, committed);
  }

  private newView(name: StoreName): StoreView {
    return new StoreView(name, (write) => this.currentStep()?.writes.push([name, write]));
  }

  private currentStep(): StepInProgress | undefined {
    const step = this.invocation.host.platform.scope.getStore() as StepInProgress | undefined;
    return step?.owner === this ? step : undefined;
  }

  async interrupt(info: unknown, options: InterruptOptions<unknown> & { state?: unknown }): Promise<unknown> {
    const key = this.nextWaitKey("interrupt", options.key ?? "");
    const { schema, segment, state, timeout } = options;
    assertJson(info, "An interrupt's info");
    assertJson(state, "An interrupt's state");
    const request: InterruptRequest = {
      type: "interrupt",
      info: copyJson(info),
      state: copyJson(state),
      segment,
      schema: schema && describeAccepted(schema),
      timeout: timeout === undefined ? undefined : toMilliseconds(timeout, "An interrupt's timeout"),
    };
    const fingerprint = this.invocation.host.platform.digest(canonicalJson(info));
    const recorded = await this.lookUp(key, fingerprint);
    if (!recorded?.interrupt) return this.wait({ ...request, key, fingerprint });

    const { id, state: saved, timedOut } = recorded.interrupt;
    const checked = timedOut
      ? ({ ok: true, value: options.default } as const)
      : await this.invocation.hold(() => check(schema, copyJson(recorded.value)));
    if (!checked.ok)
      return this.wait({ ...request, key, fingerprint, state: saved, refused: { id, reason: checked.problem } });
    return "state" in options ? { answer: checked.value, state: copyJson(saved) } : checked.value;
  }

  async call(runnable: Runnable, input: unknown, options: CallRequestOptions): Promise<unknown> {
    const { plan } = compiledOf(runnable);
    const key = this.nextWaitKey("call", options.key ?? plan.name);
    assertJson(input, `The input of "${plan.name}"`);
    this.options.onCall(key, runnable);
    const given = copyJson(input);
    const fingerprint = this.invocation.host.platform.digest(canonicalJson([plan.name, given]));
    const recorded = await this.lookUp(key, fingerprint);
    if (recorded) return settle(recorded);
    const accepted = await this.invocation.hold(() => acceptInput(runnable, given));
    return this.wait({
      type: "call",
      plan,
      input: accepted,
      key,
      fingerprint,
      ...(options.emitInternalEvents === false && { isInternal: true }),
    });
  }

  async sleep(given: Duration, options: RequestOptions): Promise<void> {
    const key = this.nextWaitKey("sleep", options.key ?? "");
    const duration = Math.max(1, toMilliseconds(given, "The time to sleep", 0));
    const fingerprint = String(duration);
    if (!(await this.lookUp(key, fingerprint))) await this.wait({ type: "sleep", duration, key, fingerprint });
  }

  private nextKey(kind: string, name: string): string {
    const stem = name ? `${kind}:${name}` : kind;
    const occurrence = (this.occurrences.get(stem) ?? 0) + 1;
    this.occurrences.set(stem, occurrence);
    return `${stem}#${occurrence}`;
  }

  private nextWaitKey(kind: string, name: string): string {
    const step = this.currentStep();
    if (!step) return this.nextKey(kind, name);
    const message = `${kind} cannot be used inside the step "${step.name}", because a wait would run the step again. Move it out.`;
    throw new MyelinError({ code: "WAIT_IN_STEP", message });
  }

  private wait(request: Parameters<Invocation["suspend"]>[0]): Promise<never> {
    return this.options.searching ? never() : this.invocation.suspend(request);
  }

  private async lookUp(key: string, fingerprint?: string): Promise<JournalEntry | undefined> {
    const { invocation, options } = this;
    const { task } = invocation;
    const entry = await this.journal.replay(key).catch((error) => invocation.fail(error, { retryable: true }));
    if (!entry || entry.withdrawn) return undefined;
    if (entry.fingerprint === fingerprint || options.searching) return entry;
    const { path } = task;
    return invocation.fail(locatedError({ code: "REQUEST_CHANGED", path, message: requestChangedMessage(path, key) }));
  }
}

function settle({ value, error }: JournalEntry): unknown {
  if (error) throw rethrowable(error);
  return copyJson(value);
}
