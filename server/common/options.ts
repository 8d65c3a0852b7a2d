// What `createHandler` takes.
import type { Labels } from "../../client/marks/labels.js";
import type { StartOptions } from "../../client/start-options.js";
import type { Starter } from "../../client/starter.js";
import type { Interrupt } from "../../src/format/index.js";
import type { Runnable } from "../../src/runnable/runnable.js";

export type SessionValues = Readonly<Record<string, unknown>>;

export interface Identity {
  /** Any text of up to 512 bytes, such as "auth0|123". */
  user: string;
  /** Reaches nodes and tools as `ctx.session`. */
  session?: SessionValues;
}

export type Action = "start" | "read" | "answer" | "send" | "cancel" | "fork" | "delete";

export interface AccessRequest {
  user: string;
  /** As `authenticate` has just given it. */
  session: SessionValues;
  action: Action;
  /** For "start", the run as it would be. `owner` is absent if no user has started it. */
  run: { id: string; name: string; owner?: string; labels: Labels };
  /** For "answer". */
  interrupt?: Interrupt;
  /** For a "send" that `ctx.receive` would take. A chat's message has none. */
  message?: { name: string; value?: unknown };
}

export interface Limits {
  /** Of a request. Default 10 MB. */
  bodyBytes: number;
  /** That one user has open to this handler. Default 20. */
  streams: number;
  /** That wait for their turn in one chat. Default 10. */
  queuedMessages: number;
}

export type UserRunOptions = Omit<StartOptions, "id" | "ifExists" | "session" | "uniqueInterruptIds">;

type Awaitable<Value> = Value | Promise<Value>;

export interface HandlerOptions {
  /** From `connect`, or in a test from `inMemory`. */
  client: Starter & { ping?(): Promise<void>; linkTo?(id: string): string | undefined; taskQueue?: string };
  /** Users can start these, and reach the runs of no others. Each agent and turn loop has a chat. */
  runnables: readonly Runnable[];
  /** Says who has sent the request. If it gives nothing or throws, the answer is 401. */
  authenticate(request: Request): Awaitable<Identity | null | undefined | false>;
  /** Decides each action, and only `true` allows it. Without it, a user may do anything to their own runs alone. */
  authorize?(request: AccessRequest): Awaitable<boolean>;
  /** Where the handler is mounted, such as "/api". */
  basePath?: string;
  /** For each run or chat that a user starts, such as a `budget` and `labels`. */
  runOptions?: UserRunOptions | ((start: Required<Identity> & { name: string }) => Awaitable<UserRunOptions>);
  /** What a user is told of a run's failure. Default: a fixed sentence for its code. */
  describeError?(error: { code: string; message: string }): string | undefined;
  /** Other sites whose pages may call the handler, such as "https://app.example.com". */
  allowedOrigins?: readonly string[];
  limits?: Partial<Limits>;
  /** Offers the runnables as tools at /mcp. */
  mcp?: boolean;
  /** Adds the chat "myelin-chat" with the built-in assistant, which gives every user a shell on its workers. */
  assistant?: boolean;
}

/** With no `user` it is the operator: whoever has the service's token, and may do and see anything. */
export interface Caller {
  user?: string;
  session?: SessionValues;
}

export const OPERATOR: Caller = {};

export const DEFAULT_LIMITS: Limits = { bodyBytes: 10_000_000, streams: 20, queuedMessages: 10 };
