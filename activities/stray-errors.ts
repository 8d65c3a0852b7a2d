// Errors that no promise of a task's carries: thrown in a timer or a listener, or left in a promise that nothing awaits.
// Node would end the process, the task would go to the next worker, and that would end too.
import { currentScope } from "../src/callbacks/registry.js";
import { propertyOf } from "../src/errors/myelin-error.js";
import { InvocationEnded } from "../src/tasks/invocation.js";

const EVENTS = ["unhandledRejection", "uncaughtException"] as const;
const OURS = Symbol.for("myelin.strayErrors");

/** A function that waits is never resumed, so nothing awaits the work it had under way, which its signal rejects. */
const isOwnAbort = (error: unknown): boolean =>
  [error, propertyOf(error, "cause")].some((reason) => propertyOf(reason, InvocationEnded.BRAND));

function listenTo(event: (typeof EVENTS)[number]): void {
  const events: NodeJS.EventEmitter = process;
  const listener = (error: unknown): void => {
    // A program that listens for these itself has decided what they mean.
    if (isOwnAbort(error) || events.listenerCount(event) > 1) return;
    const { onStrayError } = currentScope();
    if (onStrayError) onStrayError(error);
    else if (event === "unhandledRejection") throw error;
    else {
      // It is none of a task's, so it ends the process as if nothing had listened.
      events.off(event, listener);
      process.nextTick(() => {
        throw error;
      });
    }
  };
  if (!events.listeners(event).some((other) => OURS in other))
    events.on(event, Object.assign(listener, { [OURS]: true }));
}

export function catchStrayErrors(): void {
  for (const event of EVENTS) listenTo(event);
}
