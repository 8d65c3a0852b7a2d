import type { RunOptions } from "../src/engine/protocol.js";
import { checkCount, checkName, MyelinError } from "../src/errors.js";
import { assertJson } from "../src/json.js";
import { compiledOf, type Runnable } from "../src/runnable.js";
import type { StreamPart } from "./events.js";
import type { Run } from "./run.js";

export interface StartOptions extends RunOptions {
  /** The workflow's id. Default: the runnable's name and a random suffix. */
  id?: string;
  /** What to do if the id is taken: fail with RUN_EXISTS, which is the default, or hand back that run. */
  ifExists?: "fail" | "attach";
  /** Default: the client's. */
  taskQueue?: string;
}

type Arguments<Input> = undefined extends Input
  ? [input?: Input, options?: StartOptions]
  : [input: Input, options?: StartOptions];

/** The ways to begin a run, which the client and the in-memory runner share. */
export abstract class Starter {
  start<Input, Output>(runnable: Runnable<Input, Output>, ...rest: Arguments<NoInfer<Input>>): Promise<Run<Output>>;
  start(name: string, input?: unknown, options?: StartOptions): Promise<Run>;
  async start(target: Runnable | string, input?: unknown, options: StartOptions = {}): Promise<Run> {
    const name = typeof target === "string" ? checkName(target, "A runnable's name") : compiledOf(target).plan.name;
    assertJson(input, `The input of "${name}"`);
    if (options.maxSteps !== undefined) checkCount(options.maxSteps, "maxSteps");
    const id = options.id === undefined ? `${name}-${randomSuffix()}` : checkName(options.id, "A run's id");
    return this.launch({ ...options, id, name, input, runnable: typeof target === "string" ? undefined : target });
  }

  /** Starts a run and waits for its result. */
  invoke<Input, Output>(runnable: Runnable<Input, Output>, ...rest: Arguments<NoInfer<Input>>): Promise<Output>;
  invoke(name: string, input?: unknown, options?: StartOptions): Promise<unknown>;
  async invoke(target: Runnable | string, input?: unknown, options?: StartOptions): Promise<unknown> {
    return (await this.start(target as string, input, options)).result();
  }

  /** Starts a run and yields its result in chunks. */
  stream<Input, Output>(
    runnable: Runnable<Input, Output>,
    ...rest: Arguments<NoInfer<Input>>
  ): AsyncGenerator<StreamPart<Output>>;
  stream(name: string, input?: unknown, options?: StartOptions): AsyncGenerator<StreamPart>;
  async *stream(target: Runnable | string, input?: unknown, options?: StartOptions): AsyncGenerator<StreamPart> {
    yield* (await this.start(target as string, input, options)).stream();
  }

  /** Makes no request: an unknown id shows when the handle is first used. */
  abstract getRun<Output = unknown>(id: string): Run<Output>;

  protected abstract launch(launch: Launch): Promise<Run>;
}

export interface Launch extends StartOptions {
  id: string;
  name: string;
  input: unknown;
  runnable?: Runnable;
}

function randomSuffix(): string {
  return Buffer.from(crypto.getRandomValues(new Uint8Array(8))).toString("hex");
}

export const runExists = (id: string): MyelinError =>
  new MyelinError({
    code: "RUN_EXISTS",
    message: `There is already a run "${id}". Choose another id, or find that run with getRun.`,
  });

export const unknownRun = (id: string): MyelinError =>
  new MyelinError({
    code: "UNKNOWN_RUN",
    message: `There is no run "${id}". \`myelin list\` shows the runs that there are.`,
  });

export const runEnded = (id: string): MyelinError =>
  new MyelinError({ code: "RUN_ENDED", message: `Run "${id}" has already ended.` });

export const clientClosed = (): MyelinError =>
  new MyelinError({ code: "CLIENT_CLOSED", message: "The client was closed. Its runs are not affected." });
