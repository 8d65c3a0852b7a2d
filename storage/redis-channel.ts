// Live updates between processes: a Redis Stream for each run, and a notice that says when to read on. Hints of cancels
// share one channel.

import { invalidOption } from "../src/errors/myelin-error.js";
import type { CancelHint, LiveUpdate } from "../src/format/index.js";
import { publishCancelHint } from "../src/streams/cancel-hints.js";
import { publishLive, tryJson } from "../src/streams/live.js";
import type { CodecOptions } from "./codec.js";
import { type Field, Fields } from "./redis-fields.js";

export interface RedisOptions extends CodecOptions {
  /**
   * A Redis server (6.2 or later) that carries streamed output and cancels between processes. Set it on both workers
   * and clients. Without Redis, Temporal's heartbeats carry them. Default: `REDIS_URL`.
   */
  redisUrl?: string;
}

const MAX_ENTRIES = 20_000;
const KEPT_SECONDS = 3600;
const PAGE_ENTRIES = 1000;
/** Bounds the memory that a Redis which has stopped answering can tie up. */
const MAX_QUEUED_COMMANDS = 10_000;
const RECONNECT_MS = 500;

const keyOf = (runKey: string): string => `myelin:live:${runKey}`;
const HINTS_CHANNEL = "myelin:live:cancels";

type Connection = Awaited<ReturnType<typeof createConnection>>;

async function createConnection(url: string) {
  const { createClient } = await import("@redis/client");
  return createClient({
    url,
    RESP: 2,
    disableOfflineQueue: true,
    commandsQueueMaxLength: MAX_QUEUED_COMMANDS,
    socket: { reconnectStrategy: RECONNECT_MS },
  });
}

interface Reader {
  followers: number;
  lastId: string;
  state: "idle" | "reading" | "behind";
  onNotice: () => void;
}

export function openRedis(
  { redisUrl = process.env.REDIS_URL, ...options }: RedisOptions,
  warn: (message: string) => void,
): RedisChannel | undefined {
  if (!redisUrl) return undefined;
  // The message leaves the text out, because it may hold a password.
  if (
    !URL.canParse(redisUrl) ||
    !/^rediss?:$/.test(new URL(redisUrl).protocol) ||
    !/^\/?\d*$/.test(new URL(redisUrl).pathname)
  ) {
    throw invalidOption(
      "REDIS_URL, or the option redisUrl, must have the form redis://host:6379 or rediss://host:6379/0.",
    );
  }
  return new RedisChannel(redisUrl, new Fields(options), warn);
}

export function sendCancelHint(hint: CancelHint, redis: RedisChannel | undefined): void {
  publishCancelHint(hint);
  redis?.sendHint(hint);
}

function takeHint(text: string): void {
  try {
    publishCancelHint(JSON.parse(text));
  } catch {
    // Not one of ours.
  }
}

/** Nothing here throws or makes a task wait: a lost channel slows the display, and never harms a run. */
export class RedisChannel {
  private commands: Connection | undefined;
  private notices: Connection | undefined;
  private hasListened = false;
  private wantsHints = false;
  private readonly readers = new Map<string, Reader>();
  private isClosed = false;
  private hasWarned = false;

  constructor(
    private readonly url: string,
    private readonly fields: Fields,
    private readonly warn: (message: string) => void,
  ) {
    void this.connect("commands");
  }

  get isReady(): boolean {
    return this.commands?.isReady === true && (!this.hasListened || this.notices?.isReady === true);
  }

  /** Tells whether Redis has the update. */
  async send(runKey: string, update: LiveUpdate): Promise<boolean> {
    const [key, text] = [keyOf(runKey), tryJson(update)];
    const field = text === undefined ? undefined : await this.fields.write(text).catch(() => undefined);
    if (!this.commands || !field) return false;
    const batch = this.commands
      .multi()
      .addCommand(["XADD", key, "MAXLEN", "~", String(MAX_ENTRIES), "*", ...field])
      .addCommand(["EXPIRE", key, String(KEPT_SECONDS)])
      .addCommand(["PUBLISH", key, ""]);
    return this.commands.isReady && batch.execAsPipeline().then(Boolean, () => false);
  }

  sendHint(hint: CancelHint): void {
    if (this.commands?.isReady) this.commands.publish(HINTS_CHANNEL, JSON.stringify(hint)).catch(() => {});
  }

  /** Call it before `listen`. */
  listenForCancelHints(): void {
    this.wantsHints = true;
    this.openNotices();
  }

  /** Brings the run's updates to this process until the returned function is called. */
  listen(runKey: string): () => void {
    this.openNotices();
    const reader = this.readers.get(runKey) ?? {
      followers: 0,
      lastId: "0",
      state: "idle",
      onNotice: () => void this.read(runKey, reader),
    };
    this.readers.set(runKey, reader);
    if (reader.followers++ === 0) this.subscribe(runKey, reader);
    return () => {
      if (--reader.followers > 0) return;
      this.readers.delete(runKey);
      this.notices?.unsubscribe(keyOf(runKey), reader.onNotice).catch(() => {});
    };
  }

  close(): void {
    this.isClosed = true;
    for (const connection of [this.commands, this.notices]) if (connection?.isOpen) connection.destroy();
  }

  private openNotices(): void {
    if (!this.hasListened) void this.connect("notices");
    this.hasListened = true;
  }

  private async connect(role: "commands" | "notices"): Promise<void> {
    const connection = await createConnection(this.url);
    if (this.isClosed) return;
    this[role] = connection;
    connection.on("error", ({ message, code }: NodeJS.ErrnoException) => {
      if (!this.hasWarned && !this.isClosed) {
        this.warn(
          `Cannot reach Redis at ${new URL(this.url).host} (${message || code}). Runs go on, and their tokens and cancels come more slowly.`,
        );
      }
      this.hasWarned = true;
    });
    connection.on("ready", () => {
      this.hasWarned = false;
      if (role === "notices" && this.wantsHints) connection.subscribe(HINTS_CHANNEL, takeHint).catch(() => {});
      for (const [runKey, reader] of this.readers) this.subscribe(runKey, reader);
    });
    // Whatever the process is there for keeps it running, not this.
    connection.unref();
    await connection.connect().catch(() => {});
  }

  private subscribe(runKey: string, reader: Reader): void {
    if (this.notices?.isReady) this.notices.subscribe(keyOf(runKey), reader.onNotice).then(reader.onNotice, () => {});
  }

  private async read(runKey: string, reader: Reader): Promise<void> {
    const wasIdle = reader.state === "idle";
    reader.state = "behind";
    if (!wasIdle) return;
    try {
      while (reader.state === "behind" && this.commands) {
        reader.state = "reading";
        const range = ["XRANGE", keyOf(runKey), `(${reader.lastId}`, "+", "COUNT", String(PAGE_ENTRIES)];
        const entries = await this.commands.sendCommand<[string, Field][]>(range);
        for (const [id, field] of entries) {
          reader.lastId = id;
          publishLive(runKey, JSON.parse(await this.fields.read(field)));
        }
        if (entries.length === PAGE_ENTRIES) reader.state = "behind";
      }
    } catch {
      // The next notice, or the reconnection, reads on.
    }
    reader.state = "idle";
  }
}
