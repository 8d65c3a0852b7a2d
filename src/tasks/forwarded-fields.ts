// Fields of a `ctx` that are read from elsewhere each time.
//
// A getter in an object literal would do. But V8 puts each such getter straight into its old generation, from where it
// keeps the whole invocation alive until a full collection. These getters are shared by all contexts.

import { setOwn } from "../json/json.js";
import type { Context } from "../runnable/context.js";

type Forwarder<Key extends string> = <Target extends object, Value>(
  target: Target,
  source: Readonly<Record<Key, Value>>,
) => Target & Readonly<Record<Key, Value>>;

/** The target must not have the field yet. */
function forwarder<Key extends string>(key: Key): Forwarder<Key> {
  const sourceKey = Symbol(key);
  const field = {
    enumerable: true,
    configurable: true,
    get(this: { [sourceKey]: Record<Key, unknown> }): unknown {
      return this[sourceKey][key];
    },
    // Middleware may give what it wraps a signal of its own.
    set(this: object, value: unknown): void {
      setOwn(this, key, value);
    },
  };
  return (target, source) =>
    Object.defineProperty(Object.defineProperty(target, sourceKey, { value: source }), key, field) as never;
}

export const withSignalOf = forwarder("signal");
export const withUsageOf = forwarder("usage");

/** As `{ ...ctx, ...more }`, but `usage` stays up to date, and no signal is made until one is asked for. */
export function extendContext<More extends object>(ctx: Context, more: More): Context & More {
  const copy: Record<string, unknown> = {};
  for (const key in ctx) if (key !== "signal" && key !== "usage") copy[key] = ctx[key as keyof Context];
  return withUsageOf(withSignalOf(Object.assign(copy, more), ctx), ctx) as Context & More;
}
