// How users add handlers to a process, and components of their own to the calls.
import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { checkName, invalidOption } from "../errors/myelin-error.js";
import { warnOfUnknown } from "../options/unknown-options.js";
import { isAsyncIterable } from "../streams/iterable.js";
import type { CallbackHandler, Component } from "./handler.js";
import { finishCall } from "./observe.js";
import { OpenCall } from "./open-call.js";
import { currentScope, registry } from "./registry.js";

/** A back end that is down must not keep a process from ending. */
const FLUSH_MS = 3000;
/** Handlers that were given to single runs without a name. */
const MAX_UNNAMED = 10_000;
const unnamed = new Map<CallbackHandler, string>();
let flushesAtExit = false;

export function enableScopes(): void {
  registry().scopes ??= new AsyncLocalStorage();
}

function adopt(handler: CallbackHandler): void {
  if (typeof handler !== "object" || handler === null) {
    throw invalidOption("A callback handler is an object with any of onStart, onEnd and onError.");
  }
  enableScopes();
  if (flushesAtExit) return;
  flushesAtExit = true;
  process.once("beforeExit", () => void flushCallbacks());
}

/**
 * Adds a handler for every call in this process, including model calls outside a run. Call it in the module that the
 * worker loads. It returns a function that removes the handler.
 *
 * @example
 * ```ts
 * const remove = addGlobalCallback({
 *   components: ["Tool"],
 *   onError: ({ name, error }) => console.error(`${name} failed: ${error.message}`),
 * });
 * remove();
 * ```
 */
export function addGlobalCallback<Value>(handler: CallbackHandler<Value>): () => void {
  adopt(handler);
  registry().global.add(handler);
  const remove = (): void => void registry().global.delete(handler);
  currentScope().onUnload?.(remove);
  return remove;
}

/**
 * Defines a named handler for single runs. Pass the handler or its name in the run option `callbacks`. A run records
 * only the name, so the module that the workers load must define the handler too.
 *
 * @example
 * ```ts
 * const audit = callbackHandler({ name: "audit", onEnd: ({ name, output }) => console.log(name, output) });
 * await client.invoke(support, "Where is my order?", { callbacks: [audit] });
 * ```
 */
export function callbackHandler<Value>(handler: CallbackHandler<Value> & { name: string }): CallbackHandler<Value> {
  adopt(handler);
  registry().named.set(checkName(handler.name, "A callback handler's name"), handler);
  return handler;
}

/** The name that a run records. A handler without one can be found only by workers in this process. */
export function nameOfHandler(handler: CallbackHandler | string): string {
  if (typeof handler === "string") return handler;
  adopt(handler);
  const { named } = registry();
  const name = handler.name ?? unnamed.get(handler) ?? `unnamed-${randomUUID().slice(0, 8)}`;
  named.set(name, handler);
  if (handler.name === undefined) unnamed.set(handler, name);
  for (const [oldest, oldName] of unnamed) {
    if (unnamed.size <= MAX_UNNAMED) break;
    unnamed.delete(oldest);
    named.delete(oldName);
  }
  return name;
}

/**
 * Waits up to three seconds for handlers to send the data that they still hold. Myelin does this when a worker stops
 * and before the process ends by itself. Call it yourself before `process.exit()`.
 */
export async function flushCallbacks(): Promise<void> {
  const { global, named } = registry();
  const flushes = [...new Set([...global, ...named.values()])].map(async (handler) => handler.flush?.());
  const done = new AbortController();
  await Promise.race([Promise.allSettled(flushes), delay(FLUSH_MS, undefined, done).catch(() => {})]);
  done.abort();
}

/**
 * Wraps a function so that its calls are reported to callback handlers. The function's first argument is reported as
 * the input, and may be a stream. `component` defaults to "Lambda", and `type` defaults to `component`.
 *
 * @example
 * ```ts
 * const price = traced({ name: "price", component: "Pricing" }, priceOf);
 * const quote = await price({ id: "A7" });
 * ```
 */
export function traced<Input, Rest extends unknown[], Returned>(
  { name, component = "Lambda", type = component, ...rest }: { name: string; component?: Component; type?: string },
  work: (input: Input, ...rest: Rest) => Returned,
): (input: Input, ...rest: Rest) => Promise<Awaited<Returned>> {
  warnOfUnknown<Partial<Parameters<typeof traced>[0]>>(
    "traced",
    rest,
    { name: true, component: true, type: true },
    name,
  );
  return async (input, ...rest): Promise<Awaited<Returned>> => {
    const call = OpenCall.of({ name, component, type });
    if (!call) return await work(input, ...rest);
    const given = isAsyncIterable(input) ? (call.startWithStream(input) as Input) : call.start(input) && input;
    return finishCall(call, () => work(given, ...rest));
  };
}
