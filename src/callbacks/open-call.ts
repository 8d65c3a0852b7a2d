// One call as its handlers see it. They get copies, are not waited for, and cannot fail it.
import { messageOf } from "../errors/myelin-error.js";
import { Channel } from "../streams/channel.js";
import type { Call, CallbackHandler } from "./handler.js";
import { currentScope, handlersFor, type Scope, warnOnce, withinScope } from "./registry.js";

export type CallSpec = Pick<Call, "name" | "component" | "type" | "isResumed"> &
  Partial<Pick<Call, "id" | "startedAt">>;

function copyOf(value: unknown): unknown {
  try {
    return structuredClone(value);
  } catch {
    return undefined;
  }
}

/** A copy is made only for a handler that asks: a transcript can be large. */
function withCopies<Extra extends object>(base: object, values: Extra): Call & Extra {
  const event = { ...base };
  for (const [key, value] of Object.entries(values)) {
    let copy: unknown;
    Object.defineProperty(event, key, { enumerable: true, get: () => (copy ??= copyOf(value)) });
  }
  return event as Call & Extra;
}

function copyError(thrown: unknown): Error {
  if (!(thrown instanceof Error)) return new Error(messageOf(thrown));
  return Object.create(Object.getPrototypeOf(thrown), {
    ...Object.getOwnPropertyDescriptors(thrown),
    stack: { value: thrown.stack },
  });
}

export class OpenCall {
  readonly call: Omit<Call, "input">;
  private readonly values = new Map<CallbackHandler, unknown>();
  private readonly channels: Channel<unknown>[] = [];
  private given: Pick<Call, "input" | "options"> = { input: undefined };

  private constructor(
    private handlers: CallbackHandler[],
    spec: CallSpec,
    private readonly scope: Scope,
  ) {
    const { runId, path, agentName, parentId } = scope;
    const { id = crypto.randomUUID(), startedAt = Date.now() } = spec;
    this.call = Object.freeze({
      ...spec,
      id,
      startedAt,
      runId,
      traceId: scope.traceId ?? id,
      path: [...path],
      agentName,
      parentId,
    });
  }

  /** Gives nothing if no handler wants it. */
  static of(spec: CallSpec, scope = currentScope()): OpenCall | undefined {
    const handlers = scope.isPlayed ? [] : handlersFor(spec.component, scope.handlers);
    return handlers.length > 0 ? new OpenCall(handlers, spec, scope) : undefined;
  }

  start(input: unknown, options?: Call["options"]): this {
    this.given = { input, ...(options && { options }) };
    this.tell(this.handlers, (handler) => this.keep(handler, handler.onStart?.(this.event({}))));
    return this;
  }

  /** Gives the stream to read in place of the one that was passed. */
  startWithStream<Chunk>(input: AsyncIterable<Chunk>): AsyncIterable<Chunk> {
    const channels: Channel<unknown>[] = [];
    this.tell(this.handlers, (handler) => {
      if (!handler.onStartWithStreamInput) return this.keep(handler, handler.onStart?.(this.event({})));
      const stream = new Channel();
      channels.push(stream);
      return this.keep(handler, handler.onStartWithStreamInput(Object.assign(this.event({}), { stream })));
    });
    return tee(input, channels, (next) => next());
  }

  /** Calls that `work` makes have this one as their parent. */
  within<Value>(work: () => Value): Value {
    return withinScope({ ...currentScope(), traceId: this.call.traceId, parentId: this.call.id }, work);
  }

  end(output: unknown): void {
    this.tell(this.handlers.splice(0), (handler, value) => handler.onEnd?.(this.event({ output }), value));
  }

  fail(thrown: unknown): void {
    this.tell(this.handlers.splice(0), (handler, value) =>
      handler.onError?.(Object.assign(this.event({}), { error: copyError(thrown) }), value),
    );
    for (const channel of this.channels) channel.close(copyError(thrown));
  }

  async *endWithStream<Chunk>(output: AsyncIterable<Chunk>, join: (chunks: Chunk[]) => unknown): AsyncGenerator<Chunk> {
    const streaming = this.handlers.filter(({ onEndWithStreamOutput }) => onEndWithStreamOutput);
    this.handlers = this.handlers.filter((handler) => !streaming.includes(handler));
    for (const handler of streaming) {
      const stream = new Channel();
      this.channels.push(stream);
      this.tell([handler], (_, value) =>
        handler.onEndWithStreamOutput?.(Object.assign(this.event({}), { stream }), value),
      );
    }
    const chunks: Chunk[] = [];
    try {
      for await (const chunk of tee(output, this.channels, (next) => this.within(next))) {
        chunks.push(chunk);
        yield chunk;
      }
    } catch (error) {
      this.fail(error);
      throw error;
    } finally {
      // Also for a reader that has had enough.
      if (this.handlers.length > 0)
        this.end(
          await Promise.resolve(chunks)
            .then(join)
            .catch(() => chunks),
        );
    }
  }

  private event<Extra extends object>(extra: Extra): Call & Extra {
    return withCopies(this.call, { ...this.given, ...extra });
  }

  private keep(handler: CallbackHandler, value: unknown): unknown {
    this.values.set(handler, value);
    return value;
  }

  private tell(
    handlers: readonly CallbackHandler[],
    notify: (handler: CallbackHandler, value: unknown) => unknown,
  ): void {
    for (const handler of handlers) {
      const report = (error: unknown): void =>
        warnOnce(
          `${handler.name} threw`,
          `The callback handler "${handler.name ?? "without a name"}" threw: ${messageOf(error)}`,
        );
      // Out of the task's scope, so that a model which a handler calls is not counted as the run's.
      const run = (value: unknown): unknown =>
        withinScope({ path: this.scope.path, handlers: [], onStrayError: report }, () => notify(handler, value));
      const value = this.values.get(handler);
      try {
        Promise.resolve(value instanceof Promise ? value.catch(() => undefined).then(run) : run(value)).catch(report);
      } catch (error) {
        report(error);
      }
    }
  }
}

async function* tee<Chunk>(
  source: AsyncIterable<Chunk>,
  channels: readonly Channel<unknown>[],
  around: (next: () => Promise<IteratorResult<Chunk>>) => Promise<IteratorResult<Chunk>>,
): AsyncGenerator<Chunk> {
  const iterator = source[Symbol.asyncIterator]();
  const next = () => around(() => iterator.next());
  try {
    for await (const chunk of { [Symbol.asyncIterator]: () => ({ next, return: iterator.return?.bind(iterator) }) }) {
      for (const channel of channels) channel.push(copyOf(chunk));
      yield chunk;
    }
  } catch (error) {
    for (const channel of channels) channel.close(copyError(error));
    throw error;
  } finally {
    for (const channel of channels) channel.close();
  }
}
