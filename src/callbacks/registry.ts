// The handlers of this process. A run records only the names of its own, and each worker looks them up here.
import type { Message, ModelOptions, ToolInfo, Usage } from "../format/index.js";
import type { Call, CallbackHandler } from "./handler.js";

export interface SentRequest {
  model: { info?: { provider: string; model?: string }; defaults?: ModelOptions; tools?: readonly ToolInfo[] };
  messages: readonly Message[];
  options: ModelOptions;
  /** It is not the call that the task is there to make. */
  isAside?: boolean;
}

/** Follows one model call. */
export interface ModelTap {
  /** Answers in the model's place. */
  answer?(): Promise<Message>;
  /** Of the model that gave that answer, which has the price. */
  model?: string;
  end?(reply: Message): void;
  /** `rejected` is the reply that the provider has turned down, if that is the error. */
  fail?(error: unknown, rejected?: Message): void;
}

export interface ModelWatcher {
  watch(request: SentRequest): ModelTap | undefined;
}

/** Hears of what middleware finds outside the run. In a rerun it answers in place of the outside, unless it gives nothing. */
export interface Outside {
  found?(key: string, value: unknown): void;
  recall?(key: string, fits: (recorded: unknown) => boolean): Promise<{ value: unknown } | undefined>;
  savedAt?(usual: string, other: string): string | undefined;
}

/** What surrounds a call. */
export interface Scope extends Pick<Call, "runId" | "path" | "agentName" | "parentId"> {
  traceId?: string;
  handlers: readonly string[];
  addUsage?(usage: Usage, model: string): void;
  /** Absent without a budget. It never settles if the call must not be made. */
  allowCall?(model: string): Promise<void>;
  models?: ModelWatcher;
  outside?: Outside;
  /** Its calls come from a recording, so no handler hears of them. */
  isPlayed?: boolean;
  /** Takes an error that would otherwise end the process: one thrown in a timer or a listener, or left unhandled. */
  onStrayError?(error: unknown): void;
  /** While `myelin dev` loads a module: takes what to do once a later load has replaced that one. */
  onUnload?(release: () => void): void;
}

interface Registry {
  global: Set<CallbackHandler>;
  named: Map<string, CallbackHandler>;
  warned: Set<string>;
  /** An AsyncLocalStorage, which the workflow sandbox must not import. */
  scopes?: { run<Value>(scope: Scope, work: () => Value): Value; getStore(): Scope | undefined };
}

const REGISTRY = Symbol.for("myelin.callbacks");

/** On the global object, so that a module and the command meet even if they load two copies of the package. */
export function registry(): Registry {
  const holder = globalThis as { [REGISTRY]?: Registry };
  holder[REGISTRY] ??= { global: new Set(), named: new Map(), warned: new Set() };
  return holder[REGISTRY];
}

export function warnOnce(subject: string, message: string): void {
  const { warned } = registry();
  if (warned.has(subject)) return;
  warned.add(subject);
  console.warn(message);
}

export function handlersFor(component: string, names: readonly string[] = []): CallbackHandler[] {
  const { global, named } = registry();
  if (global.size === 0 && names.length === 0) return [];
  const own = names.flatMap((name) => {
    const handler = named.get(name);
    if (!handler) warnOnce(name, `A run asks for the callback handler "${name}", which this worker has not defined.`);
    return handler ?? [];
  });
  return [...new Set([...global, ...own])].filter(({ components }) => components?.includes(component) ?? true);
}

export function withinScope<Value>(scope: Scope, work: () => Value): Value {
  const { scopes } = registry();
  return scopes ? scopes.run(scope, work) : work();
}

export function currentScope(): Scope {
  return registry().scopes?.getStore() ?? { path: [], handlers: [] };
}
