// The `ctx` of one entry. What the journal holds is returned as recorded; anything else is done, or waited for.
import { AsyncLocalStorage } from "node:async_hooks";
import { createHash } from "node:crypto";
import type { Context, InterruptOptions, RequestOptions, StepContext } from "../src/context.js";
import { type Duration, toMilliseconds } from "../src/duration.js";
import type { InterruptRequest, JournalEntry } from "../src/engine/protocol.js";
import { requestChangedMessage } from "../src/engine/rules/task.js";
import { locatedError, rethrowable, toErrorData } from "../src/error-data.js";
import { checkName, MyelinError } from "../src/errors.js";
import { assertJson, canonicalJson, copyJson } from "../src/json.js";
import { acceptInput, compiledOf, type Runnable } from "../src/runnable.js";
import { check, describeAccepted } from "../src/schema.js";
import { type Invocation, never } from "./invocation.js";

export interface ContextOptions {
  /** `latest` adds the steps that earlier attempts of this activity recorded. */
  readJournal(options: { latest: boolean }): Promise<JournalEntry[]>;
  /** Told of every runnable that the function calls, by the key of the request. */
  onCall(key: string, runnable: Runnable): void;
  /** The function is entered only to find a runnable that it calls. Nothing new may be done or waited for. */
  searching: boolean;
}

const currentStep = new AsyncLocalStorage<{ owner: Requests; name: string; context: StepContext }>();

export function createContext(invocation: Invocation, options: ContextOptions): Context {
  const { task, host } = invocation;
  const requests = new Requests(invocation, options);
  return {
    runId: host.runId,
    path: task.path,
    attempt: options.searching ? 1 : host.attempt + (task.priorAttempts ?? 0),
    idempotencyKey: requests.idempotencyKey,
    signal: invocation.signal,
    interrupt: ((info: unknown, settings = {}) => requests.interrupt(info, settings)) as Context["interrupt"],
    step: (name, work) => requests.step(name, work) as Promise<never>,
    call: (runnable, input, settings = {}) => requests.call(runnable, input, settings) as Promise<never>,
    sleep: (duration, settings = {}) => requests.sleep(duration, settings),
  };
}

const digest = (text: string): string => createHash("sha256").update(text).digest("hex").slice(0, 24);

class Requests {
  readonly idempotencyKey: string;
  private readonly occurrences = new Map<string, number>();
  private journal: Promise<Map<string, JournalEntry>> | undefined;

  constructor(
    private readonly invocation: Invocation,
    private readonly options: ContextOptions,
  ) {
    this.idempotencyKey = `${invocation.task.runKey}-${invocation.task.id}`;
  }

  async step(name: string, work: (step: StepContext) => unknown): Promise<unknown> {
    // A step inside a step is recorded as part of the outer one.
    const outer = currentStep.getStore();
    const isNested = outer?.owner === this;
    const key = this.nextKey(
      isNested ? `${outer.context.idempotencyKey}:step` : "step",
      checkName(name, "A step's name"),
    );
    const context = {
      idempotencyKey: `${this.idempotencyKey}-${digest(key).slice(0, 12)}`,
      signal: this.invocation.signal,
    };
    if (isNested) return work(context);

    const { invocation } = this;
    if (!invocation.isOpen) return never();
    const recorded = await this.lookUp(key);
    if (recorded) return settle(recorded);
    if (this.options.searching || !invocation.isOpen) return never();
    const entry = await invocation.hold(() => this.runStep(key, name, context, work));
    return entry ? copyJson(entry.value) : never();
  }

  /** Gives nothing if the function must not go on in this entry. */
  private async runStep(
    key: string,
    name: string,
    context: StepContext,
    work: (step: StepContext) => unknown,
  ): Promise<JournalEntry | undefined> {
    const { invocation } = this;
    const { unsentSteps, host, task } = invocation;
    // The failed tries of a loop around one step must stay failed, or a later entry would repeat the one that worked.
    const stem = key.slice(0, key.lastIndexOf("#") + 1);
    const tries = [...unsentSteps.values()].filter((failed) => failed.key.startsWith(stem));
    let value: unknown;
    try {
      value = await currentStep.run({ owner: this, name, context }, work, context);
      assertJson(value, `The value of step "${name}"`);
    } catch (error) {
      // Recorded only if the function gets past it. If the attempt fails with it, the retry must run the step again.
      unsentSteps.set(key, { key, error: toErrorData(error) });
      throw error;
    }
    const entry = { key, value: copyJson(value) };
    if (host.isLocal) {
      unsentSteps.set(key, entry);
      void invocation.suspend();
      return undefined;
    }
    try {
      await host.recordSteps(task.id, [...tries, entry]);
    } catch (error) {
      void invocation.fail(error, { retryable: true });
      return undefined;
    }
    for (const failed of tries) unsentSteps.delete(failed.key);
    return entry;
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
    const fingerprint = digest(canonicalJson(info));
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

  async call(runnable: Runnable, input: unknown, options: RequestOptions): Promise<unknown> {
    const { plan } = compiledOf(runnable);
    const key = this.nextWaitKey("call", options.key ?? plan.name);
    assertJson(input, `The input of "${plan.name}"`);
    this.options.onCall(key, runnable);
    const given = copyJson(input);
    const fingerprint = digest(canonicalJson([plan.name, given]));
    const recorded = await this.lookUp(key, fingerprint);
    if (recorded) return settle(recorded);
    const accepted = await this.invocation.hold(() => acceptInput(runnable, given));
    return this.wait({ type: "call", plan, input: accepted, key, fingerprint });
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
    const step = currentStep.getStore();
    if (step?.owner !== this) return this.nextKey(kind, name);
    const message = `ctx.${kind} cannot be used inside the step "${step.name}", because a wait would run the step again. Move it out.`;
    throw new MyelinError({ code: "WAIT_IN_STEP", message });
  }

  private wait(request: Parameters<Invocation["suspend"]>[0]): Promise<never> {
    return this.options.searching ? never() : this.invocation.suspend(request);
  }

  private async lookUp(key: string, fingerprint?: string): Promise<JournalEntry | undefined> {
    const { invocation, options } = this;
    const { host, task } = invocation;
    const latest = !host.isLocal && (host.attempt > 1 || task.priorAttempts !== undefined);
    this.journal ??= invocation
      .hold(() => options.readJournal({ latest }))
      .then(
        (entries) => new Map(entries.map((entry) => [entry.key, entry])),
        (error) => invocation.fail(error, { retryable: true }),
      );
    const entry = (await this.journal).get(key);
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
