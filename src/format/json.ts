// JSON that other stored types share.

/** A JSON Schema, as a plain object. */
export type JsonSchema = Record<string, unknown>;

/** An error as plain JSON, which is how a run's history and events hold it. */
export interface ErrorData {
  name: string;
  /** The error's message, cut to 8,000 characters. */
  message: string;
  /** The error's code, such as `NODE_FAILED`. */
  code?: string;
  /** The keys of the nodes that lead to the failure, outermost first. */
  path?: readonly string[];
  cause?: ErrorData;
  /**
   * The error's other JSON properties, such as `status`. An error and its causes keep up to 16,000 characters of them
   * in total. Properties that are named like a credential header, such as `authorization`, are dropped at any depth.
   */
  fields?: Record<string, unknown>;
  /** On a run's error: the failures of the `undo` functions that ran because of this error. */
  undoErrors?: ErrorData[];
  /** Set if the error already says where in the run it happened. The enclosing nodes then pass it on unchanged. */
  located?: true;
}
