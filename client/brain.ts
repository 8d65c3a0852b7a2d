import {
  checkTrigger,
  isMet,
  type LinkState,
  memoryOf,
  readAll,
  readKey,
  rootBrain,
  stateOfLink,
} from "../src/engine/index.js";
import { hasCode, invalidOption, MyelinError } from "../src/errors/myelin-error.js";
import { fromErrorData } from "../src/failures/error-data.js";
import type { BrainPlan, RunState, TriggerSignal } from "../src/format/index.js";
import { assertJson, copyJson } from "../src/json/json.js";
import { SIGNAL_KEYS, warnOfUnknown } from "../src/options/unknown-options.js";
import { runEnded } from "./errors.js";
import type { RunBackend } from "./follow/backend.js";
import { outputOf } from "./follow/events.js";
import { Tracker } from "./follow/tracker.js";
import { FollowedRun, type Run } from "./run.js";
import { sendAndConfirm } from "./signals.js";

/** What a long-lived brain is doing, as `brain.status()` returns it. */
export interface BrainStatus {
  /** A brain is "running" while any neuron is active, or any link is waiting or ready. */
  state: "running" | "sleeping" | "shutdown";
  /** The state of each link, by its id. */
  links: Record<string, LinkState>;
  /** The neurons that are running, or are waiting for a worker or an answer. */
  active: string[];
}

/**
 * A handle on a long-lived brain, from `client.brain`. Any process can get one. You can trigger the brain and use its
 * memory while no worker is running, but `wait` needs a worker.
 *
 * @example
 * ```ts
 * const assistant = await client.brain("assistant", { id: "assistant-1" });
 * await assistant.entry({ question: "Is it warm?" });
 * await assistant.wait();
 * console.log(await assistant.getMemory("answer"));
 * ```
 */
export interface Brain<Memory = Record<string, unknown>> {
  readonly id: string;
  /** The brain's run, for its events and interrupts. The run ends at `shutdown()`, and its result is the memory. */
  readonly run: Run<Memory>;
  /** Sets the given memory, and triggers every entry link. It does not wait for the neurons. */
  entry(memory?: Partial<Memory>): Promise<void>;
  /** Makes these links ready together. If one of them is unknown, the call rejects and changes nothing. */
  triggerLinks(ids: readonly string[]): Promise<void>;
  /** Waits until the brain has handled every trigger so far and sleeps, or is shut down. Rejects if a neuron failed. */
  wait(options?: { signal?: AbortSignal }): Promise<void>;
  /** Waits until the key exists, or until it has the value `equals`. Returns the value. */
  waitForMemory<Key extends keyof Memory & string>(
    key: Key,
    options?: { equals?: Memory[Key]; signal?: AbortSignal },
  ): Promise<NonNullable<Memory[Key]>>;
  /** Returns the value of one key. */
  getMemory<Key extends keyof Memory & string>(key: Key): Promise<Memory[Key]>;
  /** Returns the whole memory. */
  getMemory(): Promise<Memory>;
  /** Returns whether the key has a value. */
  hasMemory(key: string): Promise<boolean>;
  /** Sets all these keys at once. A key whose value is `undefined` is deleted. */
  setMemory(values: Partial<Memory>): Promise<void>;
  /** Deletes one key. */
  deleteMemory(key: keyof Memory & string): Promise<void>;
  /** Deletes every key. */
  clearMemory(): Promise<void>;
  /** Returns the state of the brain, its links and its neurons. */
  status(): Promise<BrainStatus>;
  /** Ends the brain permanently. It does nothing to a brain that is already shut down. */
  shutdown(): Promise<void>;
}

export class FollowedBrain implements Brain {
  readonly id: string;
  readonly run: Run<Record<string, unknown>>;
  private readonly tracker: Tracker;

  /** `plan` stands in for the run's own until a worker has begun it. */
  constructor(
    private readonly backend: RunBackend,
    private readonly plan: BrainPlan | undefined,
  ) {
    this.id = backend.id;
    this.tracker = new Tracker(backend);
    this.run = new FollowedRun(backend, this.tracker);
  }

  entry(memory?: Record<string, unknown>): Promise<void> {
    return this.send({ entry: true, memory });
  }

  triggerLinks(links: readonly string[]): Promise<void> {
    return this.send({ links });
  }

  setMemory(memory: Record<string, unknown>): Promise<void> {
    return this.send({ memory });
  }

  deleteMemory(key: string): Promise<void> {
    return this.send({ forget: [key] });
  }

  clearMemory(): Promise<void> {
    return this.send({ forget: true });
  }

  async wait({ signal, ...rest }: { signal?: AbortSignal } = {}): Promise<void> {
    warnOfUnknown<Parameters<Brain["wait"]>[0]>("brain.wait", rest, SIGNAL_KEYS);
    const { tracker } = this;
    const target = rootBrain(await this.foreseen(signal))?.data.signals ?? Number.POSITIVE_INFINITY;
    const { failure } = await tracker.until((notices) => {
      // It may have slept and been woken again by someone else within one page.
      for (const notice of notices) if (notice.type === "slept" && notice.signals >= target) return notice;
      const { end, state } = tracker.replica;
      if (end) return { failure: undefined, output: outputOf(end) };
      const data = rootBrain(state)?.data;
      // A failure ends the waits for every trigger before it, even if one of those has woken the brain again.
      if (data?.failure && data.failure.signals >= target) return { failure: data.failure.error };
      return data && !data.awake && data.signals >= target ? { failure: undefined } : undefined;
    }, signal);
    if (failure) throw fromErrorData(failure);
  }

  async waitForMemory(
    key: string,
    { equals, signal, ...rest }: { equals?: unknown; signal?: AbortSignal } = {},
  ): Promise<never> {
    warnOfUnknown<Parameters<Brain["waitForMemory"]>[1]>("brain.waitForMemory", rest, { equals: true, signal: true });
    await this.foreseen(signal);
    const { value } = await this.tracker.until(() => {
      const { replica } = this.tracker;
      const { state } = replica.foresee();
      const found = state && readKey(memoryOf(state, state.root), key);
      if (isMet({ equals }, found)) return { value: found };
      if (replica.end) throw runEnded(this.id);
      return undefined;
    }, signal);
    return copyJson(value) as never;
  }

  getMemory(key: string): Promise<unknown>;
  getMemory(): Promise<Record<string, unknown>>;
  async getMemory(key?: string): Promise<unknown> {
    const state = await this.foreseen();
    const log = memoryOf(state, state.root);
    return copyJson(key === undefined ? readAll(log) : readKey(log, key));
  }

  async hasMemory(key: string): Promise<boolean> {
    return (await this.getMemory(key)) !== undefined;
  }

  async status(): Promise<BrainStatus> {
    const brain = rootBrain(await this.foreseen());
    if (!brain || this.tracker.replica.end) return { state: "shutdown", links: {}, active: [] };
    const { plan, data } = brain;
    return {
      state: data.awake ? "running" : "sleeping",
      links: Object.fromEntries(plan.links.map(({ id }, link) => [id, stateOfLink(data.links.signals[link] ?? {})])),
      active: plan.neurons.filter((_, neuron) => data.active[neuron]).map(({ id }) => id),
    };
  }

  async shutdown(): Promise<void> {
    const { tracker } = this;
    await this.backend.send({ type: "shutdown", payload: undefined }).catch((error) => {
      if (!hasCode(error, "RUN_ENDED")) throw error;
    });
    await tracker.until(() => tracker.replica.end ?? tracker.replica.pending.find(({ type }) => type === "shutdown"));
  }

  private async send(signal: TriggerSignal): Promise<void> {
    assertJson(signal.memory, "The memory");
    const { state, end } = await this.tracker.present();
    if (end) throw runEnded(this.id);
    const plan = rootBrain(state)?.plan ?? this.plan ?? rootBrain(await this.foreseen())?.plan;
    const refusal = plan && checkTrigger(plan, signal);
    if (refusal) throw new MyelinError(refusal);
    // JSON would drop a key that is set to undefined, which means to delete it.
    const unset = Object.keys(signal.memory ?? {}).filter((key) => signal.memory?.[key] === undefined);
    await sendAndConfirm(
      this.backend,
      this.tracker,
      "trigger",
      unset.length > 0 ? { ...signal, forget: unset } : signal,
    );
  }

  private async foreseen(signal?: AbortSignal): Promise<RunState> {
    const state = await this.tracker.foreseen(signal);
    if (!state.options.longLived) throw invalidOption(`Run "${this.id}" is not a long-lived brain. Choose another id.`);
    return state;
  }
}
