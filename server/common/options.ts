// What `createHandler` takes.
import type { Labels } from "../../client/marks/labels.js";
import type { StartOptions } from "../../client/start-options.js";
import type { Starter } from "../../client/starter.js";
import type { Interrupt } from "../../src/format/index.js";
import type { Runnable } from "../../src/runnable/runnable.js";

export type SessionValues = Readonly<Record<string, unknown>>;

/** Says who sent a request. `authenticate` returns it. */
export interface Identity {
  /** The user's id. It is any text of up to 512 bytes, such as "auth0|123". */
  user: string;
  /**
   * Values that nodes and tools read as `ctx.session`. The user cannot set them.
   *
   * A chat refreshes them with each message and each answer from its owner, and deletes the values that `authenticate`
   * no longer returns. A tool that has already started keeps its old values. So does any run that is not a chat.
   */
  session?: SessionValues;
}

/** What a user wants to do with a run. Posting a chat message is a "send", and stopping a chat's turn is a "cancel". */
export type Action = "start" | "read" | "answer" | "send" | "cancel" | "fork" | "delete";

/** What `authorize` receives to decide one action. */
export interface AccessRequest {
  /** The user's id, from `authenticate`. */
  user: string;
  /** The session values that `authenticate` returned for this request. */
  session: SessionValues;
  action: Action;
  /**
   * The run that the action is for. For "start", it describes the run that would start. `owner` is absent if no user
   * started the run.
   */
  run: { id: string; name: string; owner?: string; labels: Labels };
  /** For "answer", the interrupt that the user wants to answer. */
  interrupt?: Interrupt;
  /** For a "send" to `/runs/{id}/send`, the message that `ctx.receive` would get. It is absent for a chat message. */
  message?: { name: string; value?: unknown };
}

/** The limits of a handler. */
export interface Limits {
  /** The largest request body. A larger one gives 413. Default 10 MB. */
  bodyBytes: number;
  /** The most streams that one user may have open. Each process counts its own. One more gives 429. Default 20. */
  streams: number;
  /** The most messages that may wait for their turn in one chat. One more gives 429. Default 10. */
  queuedMessages: number;
}

export type UserRunOptions = Omit<StartOptions, "id" | "ifExists" | "session" | "uniqueInterruptIds">;

type Awaitable<Value> = Value | Promise<Value>;

/** The options of `createHandler`. */
export interface HandlerOptions {
  /** A client from `connect`, or in a test from `inMemory`. */
  client: Starter & { ping?(): Promise<void>; linkTo?(id: string): string | undefined; taskQueue?: string };
  /**
   * The runnables that users can start. Users cannot reach the runs of any other runnable. Each agent and turn loop
   * gets a chat.
   */
  runnables: readonly Runnable[];
  /** Says who sent the request. It may read the body. If it returns nothing or throws, the response is 401. */
  authenticate(request: Request): Awaitable<Identity | null | undefined | false>;
  /**
   * Decides each action, and only `true` allows it. By default, users can do anything to their own runs, and nothing to
   * other runs.
   */
  authorize?(request: AccessRequest): Awaitable<boolean>;
  /** The path at which the handler is mounted, such as "/api". Default "/". */
  basePath?: string;
  /**
   * Options for each run or chat that a user starts, such as `budget` and `labels`. It can be a function of the user,
   * the session values and the runnable's name. A chat keeps the options that it started with.
   */
  runOptions?: UserRunOptions | ((start: Required<Identity> & { name: string }) => Awaitable<UserRunOptions>);
  /** Returns the text that a user sees when a run fails. Default: a fixed sentence for the error's code. */
  describeError?(error: { code: string; message: string }): string | undefined;
  /** Other sites whose pages may call the handler, such as "https://app.example.com". Any other site gets 403. */
  allowedOrigins?: readonly string[];
  /** Replaces the default limits on request bodies, open streams and queued messages. */
  limits?: Partial<Limits>;
  /** Offers the runnables as MCP tools at `/mcp`. Default false. */
  mcp?: boolean;
  /**
   * Adds the chat "myelin-chat" with the built-in assistant, which needs `myelin worker --chat`. **This gives every
   * user a shell on those workers.** Default false.
   */
  assistant?: boolean;
}

/** With no `user` it is the operator: whoever has the service's token, and may do and see anything. */
export interface Caller {
  user?: string;
  session?: SessionValues;
}

export const OPERATOR: Caller = {};

export const DEFAULT_LIMITS: Limits = { bodyBytes: 10_000_000, streams: 20, queuedMessages: 10 };
