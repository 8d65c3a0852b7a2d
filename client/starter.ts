import type { Agent } from "../src/agents/agent.js";
import type { TurnLoop } from "../src/agents/turn-loop.js";
import { nameOfHandler } from "../src/callbacks/setup.js";
import { assertSize } from "../src/engine/index.js";
import { checkName, invalidOption } from "../src/errors/myelin-error.js";
import { type Aim, type BrainPlan, canChat, FORMAT_VERSION, type Message } from "../src/format/index.js";
import { assertJson } from "../src/json/json.js";
import { warnOfUnknown, withoutKeys } from "../src/options/unknown-options.js";
import { compiledOf } from "../src/runnable/compiled.js";
import { checkRunOptions } from "../src/runnable/prepare-run.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { type Brain, FollowedBrain } from "./brain.js";
import type { Launch, RunBackend } from "./follow/backend.js";
import type { StreamPart } from "./follow/events.js";
import { checkSearch, LIST_KEYS, type ListOptions, type RunPage, type Search } from "./list-options.js";
import { RETRY_KEYS, type RetryReport, type RetryRunsOptions, retryRuns } from "./retry.js";
import { FollowedRun, type Run } from "./run.js";
import { fitsUrl, runIdFor } from "./run-id.js";
import { createRunner, type Launcher, type Runner } from "./runner.js";
import {
  BRAIN_KEYS,
  type BrainOptions,
  checkMarks,
  START_KEYS,
  type StartOptions,
  TURN_LOOP_KEYS,
  type TurnLoopOptions,
} from "./start-options.js";
import type { RunSummary } from "./summary.js";
import { FollowedTurnLoop, type TurnLoopHandle } from "./turn-loop.js";

type Arguments<Input> = undefined extends Input
  ? [input?: Input, options?: StartOptions]
  : [input: Input, options?: StartOptions];

/** The ways to begin and find runs, which the client and the in-memory runner share. */
export abstract class Starter {
  /**
   * Starts a run, and returns its handle without waiting for the result.
   *
   * @example
   * ```ts
   * const run = await client.start(refund, { order: "A7" }, { id: "refund-A7", ifExists: "attach" });
   * console.log(await run.result());
   * ```
   */
  start<Input, Output>(runnable: Runnable<Input, Output>, ...rest: Arguments<NoInfer<Input>>): Promise<Run<Output>>;
  /** Starts a run of the runnable with this name. */
  start(name: string, input?: unknown, options?: StartOptions): Promise<Run>;
  async start(target: Runnable | string, input?: unknown, options: StartOptions = {}): Promise<Run> {
    warnOfUnknown("client.start", options, START_KEYS);
    return this.getRun(await this.begin(target, input, options));
  }

  /**
   * Starts a brain that sleeps until it is triggered, and lives until it is shut down. If a brain with that id exists,
   * it returns that brain.
   */
  brain<Memory>(brain: Runnable<never, Memory>, options?: BrainOptions): Promise<Brain<Memory>>;
  brain(name: string, options?: BrainOptions): Promise<Brain>;
  async brain(target: Runnable | string, options: BrainOptions = {}): Promise<Brain<unknown>> {
    warnOfUnknown("client.brain", options, BRAIN_KEYS);
    const id = await this.begin(target, {}, { ...options, ifExists: "attach", longLived: true });
    const plan = typeof target === "string" ? undefined : (compiledOf(target).plan as BrainPlan);
    return new FollowedBrain(this.backendOf(id, nameOf(target)), plan);
  }

  /** Starts a turn loop, or runs an agent as one. If a loop with that id exists, it returns that loop. */
  async turnLoop(
    loop: TurnLoop | Agent | string,
    { messages, createdAt, ...options }: TurnLoopOptions = {},
  ): Promise<TurnLoopHandle> {
    warnOfUnknown<TurnLoopOptions>("client.turnLoop", options, TURN_LOOP_KEYS);
    return this.openTurnLoop(loop, { ...options, messages, createdAt });
  }

  /**
   * Returns a `Runner` for an agent. `defaults` apply to each of its runs. In a runner, `enableStreaming` is false by
   * default.
   */
  runner(agent: Agent | string, defaults: Omit<StartOptions, "id"> = {}): Runner {
    warnOfUnknown("client.runner", defaults, withoutKeys(START_KEYS, "id"));
    const name = nameOf(agent);
    const start: Launcher["start"] = (input, options) => this.begin(agent, input, options);
    return createRunner(
      { name, newId: () => runIdFor(name, undefined), start, backendOf: (id) => this.backendOf(id, name) },
      defaults,
    );
  }

  /** Starts a run and waits for its result. */
  invoke<Input, Output>(runnable: Runnable<Input, Output>, ...rest: Arguments<NoInfer<Input>>): Promise<Output>;
  invoke(name: string, input?: unknown, options?: StartOptions): Promise<unknown>;
  async invoke(target: Runnable | string, input?: unknown, options?: StartOptions): Promise<unknown> {
    warnOfUnknown("client.invoke", options, START_KEYS);
    return this.getRun(await this.begin(target, input, options ?? {})).result();
  }

  /** Starts a run and yields its result in chunks. */
  stream<Input, Output>(
    runnable: Runnable<Input, Output>,
    ...rest: Arguments<NoInfer<Input>>
  ): AsyncGenerator<StreamPart<Output>>;
  stream(name: string, input?: unknown, options?: StartOptions): AsyncGenerator<StreamPart>;
  async *stream(target: Runnable | string, input?: unknown, options?: StartOptions): AsyncGenerator<StreamPart> {
    warnOfUnknown("client.stream", options, START_KEYS);
    yield* this.getRun(await this.begin(target, input, options ?? {})).stream();
  }

  /** @internal Runs the calls of `message` in the runnable's tools node at these keys, and nothing else of it. */
  async startTools(runnable: Runnable, keys: readonly string[], message: Message, options: StartOptions): Promise<Run> {
    return this.getRun(await this.begin(runnable, message, { ...options, onlyTools: keys }));
  }

  /** Returns a handle on an existing run. It makes no request, so an unknown id fails only when you use the handle. */
  getRun<Output = unknown>(id: string): Run<Output> {
    return new FollowedRun(this.backendOf(id));
  }

  /** Returns a handle on an existing turn loop. If you give a name, the run must belong to that runnable. */
  getTurnLoop(id: string, name?: string): TurnLoopHandle {
    return new FollowedTurnLoop(this.backendOf(id, name));
  }

  /** Returns the summary of one run. */
  abstract describe(id: string): Promise<RunSummary>;

  /** Ends a run if it is open, and removes everything that is stored for it. */
  abstract delete(id: string): Promise<void>;

  /** Returns one page of runs. On a server it reads Temporal's index, which can be a moment behind. */
  async list(options: ListOptions = {}): Promise<RunSummary[]> {
    warnOfUnknown("client.list", options, LIST_KEYS);
    return (await this.search(checkSearch(options))).runs;
  }

  /**
   * Like `list`, but it also returns the cursor of the next page.
   *
   * @example
   * ```ts
   * const first = await client.listPage({ state: "failed", limit: 50 });
   * if (first.next) await client.listPage({ state: "failed", limit: 50, cursor: first.next });
   * ```
   */
  async listPage(options: ListOptions = {}): Promise<RunPage> {
    warnOfUnknown("client.listPage", options, LIST_KEYS);
    return this.search(checkSearch(options));
  }

  /**
   * Retries the failed runs that match the filters, each from where it failed, and groups them by node and error.
   *
   * @example
   * ```ts
   * const { groups } = await client.retry({ name: "refund", dryRun: true });
   * for (const { node, message, runs } of groups) console.log(runs.length, node, message);
   * await client.retry({ name: "refund", node: "pay" });
   * ```
   */
  async retry(options: RetryRunsOptions = {}): Promise<RetryReport> {
    warnOfUnknown("client.retry", options, RETRY_KEYS);
    return retryRuns(this, options);
  }

  protected abstract search(search: Search): Promise<RunPage>;

  /** With a `name`, only a run of that runnable will do. */
  protected abstract backendOf(id: string, name?: string): RunBackend;

  /** Tells whether it has started a run, or found one to attach to. */
  protected abstract launch(launch: Launch): Promise<boolean>;

  protected async openTurnLoop(
    loop: TurnLoop | Agent | string,
    { messages, createdAt, ...options }: TurnLoopOptions = {},
  ): Promise<TurnLoopHandle> {
    const plan = typeof loop === "string" ? undefined : compiledOf(loop).plan;
    if (plan && !canChat(plan)) throw invalidOption(`"${plan.name}" is not a turn loop, and not an agent.`);
    const settings = { ifExists: "attach", ...options, asLoop: plan?.kind !== "turn-loop" || undefined } as const;
    const { id, isNew } = await this.beginOrAttach(loop, { messages, createdAt }, settings);
    const handle = new FollowedTurnLoop(this.backendOf(id, nameOf(loop)));
    if (!isNew && options.session) await handle.setSession(options.session);
    return handle;
  }

  private has(id: string): Promise<boolean> {
    return this.describe(id).then(
      () => true,
      () => false,
    );
  }

  private async begin(...args: Parameters<Starter["beginOrAttach"]>): Promise<string> {
    return (await this.beginOrAttach(...args)).id;
  }

  private async beginOrAttach(
    target: Runnable | string,
    input: unknown,
    options: StartOptions & { longLived?: true; asLoop?: true; onlyTools?: readonly string[] },
  ): Promise<{ id: string; isNew: boolean }> {
    const runnable = typeof target === "string" ? undefined : target;
    const plan = typeof target === "string" ? undefined : compiledOf(target).plan;
    const name = plan?.name ?? checkName(target as string, "A runnable's name");
    const checked = checkRunOptions({ ...options, callbacks: options.callbacks?.map(toAim) }, plan);
    assertJson(input, `The input of "${name}"`);
    assertSize(input, `The input of "${name}"`, [], { version: FORMAT_VERSION, options: checked });
    const { ifExists, taskQueue } = options;
    // An earlier release took such ids, and their runs can still be attached to.
    const isOld =
      ifExists === "attach" && typeof options.id === "string" && !fitsUrl(options.id) && (await this.has(options.id));
    const id = isOld ? (options.id as string) : runIdFor(name, options.id);
    const runOptions = Object.keys(checked).length > 0 ? checked : undefined;
    const isNew = await this.launch({
      ...checkMarks(options),
      id,
      ifExists,
      taskQueue,
      name,
      input,
      runOptions,
      runnable,
    });
    return { id, isNew };
  }
}

export const nameOf = (target: Runnable | string): string => (typeof target === "string" ? target : target.name);

function toAim(given: NonNullable<StartOptions["callbacks"]>[number]): Aim & { handler: string } {
  const aim = typeof given === "object" && given !== null && "handler" in given ? given : { handler: given };
  warnOfUnknown("an entry of callbacks", aim, { handler: true, path: true, agents: true });
  return { ...aim, handler: nameOfHandler(aim.handler) };
}
