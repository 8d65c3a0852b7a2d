// Reporting calls to their handlers.

import { concatChunks } from "../streams/concat.js";
import { isAsyncIterable } from "../streams/iterable.js";
import type { OpenCall } from "./open-call.js";

/** Does the work of a call that has started, and reports how it ends. */
export async function finishCall<Returned>(call: OpenCall, work: () => Returned): Promise<Awaited<Returned>> {
  try {
    const output = await call.within(work);
    if (isAsyncIterable(output)) return call.endWithStream(output, concatChunks) as Awaited<Returned>;
    call.end(output);
    return output;
  } catch (error) {
    call.fail(error);
    throw error;
  }
}
