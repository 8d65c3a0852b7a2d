// JSON that other stored types share.

export type JsonSchema = Record<string, unknown>;

/** An error as JSON, the form in which it crosses history. */
export interface ErrorData {
  name: string;
  message: string;
  code?: string;
  path?: readonly string[];
  cause?: ErrorData;
  /** Its other properties, as far as they are JSON and not large. */
  fields?: Record<string, unknown>;
  /** Of a run's error: the failures of the `undo` functions that ran because of it. */
  undoErrors?: ErrorData[];
  /** It already says where in this run it arose, so the nodes around it pass it on as it is. */
  located?: true;
}
