declare const TYPES: unique symbol;

/** A graph, chain, workflow, brain, batch, tools node or agent: something a worker can run, and another runnable can use. */
export interface Runnable<Input = never, Output = unknown> {
  readonly name: string;
  readonly description: string | undefined;
  /** Carries the types; there is no such property at run time. */
  readonly [TYPES]: (input: Input) => Output;
}
