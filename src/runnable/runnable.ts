declare const TYPES: unique symbol;

/**
 * Something that Myelin can run: a compiled graph, chain, workflow or brain, a batch, a tools node or an agent. Give it
 * to a worker and start it with a client, or use it inside another runnable.
 */
export interface Runnable<Input = never, Output = unknown> {
  /** The name by which clients start it. It is also the workflow type on Temporal. */
  readonly name: string;
  /** What it does. `asTool` shows this text to the model. */
  readonly description: string | undefined;
  /** Carries the types; there is no such property at run time. */
  readonly [TYPES]: (input: Input) => Output;
}
