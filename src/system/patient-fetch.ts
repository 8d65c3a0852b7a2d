// Node's `fetch` gives up after five minutes without headers, or without a piece of the body, whatever time limit its
// caller has set. Models and MCP servers may take longer, and their callers keep a limit of their own.

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

interface Dispatcher {
  dispatch(options: object, handler: object): boolean;
}

/** Where Node keeps the dispatcher of `fetch`. An application puts its proxy there. The key changed with undici 8. */
const GLOBAL_DISPATCHER = Symbol.for(
  `undici.globalDispatcher.${Number.parseInt(process.versions.undici ?? "", 10) >= 8 ? 2 : 1}`,
);

const withoutLimits: Dispatcher = {
  dispatch: (options, handler) =>
    (Reflect.get(globalThis, GLOBAL_DISPATCHER) as Dispatcher).dispatch(
      { ...options, headersTimeout: 0, bodyTimeout: 0 },
      handler,
    ),
};

/**
 * Returns a `fetch` for servers that are slow to answer. Node's own `fetch` gives up after five minutes without
 * headers, or without a piece of the body. The returned function has neither limit, so pass a `signal` with a time
 * limit of your own.
 *
 * It calls `send` if you pass one, and otherwise the global `fetch`. If `send` sets its own dispatcher, that
 * dispatcher's limits apply.
 */
export function patientFetch(send?: Fetch): Fetch {
  return (input, init) => (send ?? fetch)(input, { dispatcher: withoutLimits, ...init } as RequestInit);
}
