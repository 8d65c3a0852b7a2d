import {
  Connection,
  Client as TemporalClient,
  WorkflowExecutionAlreadyStartedError,
  type WorkflowExecutionInfo,
} from "@temporalio/client";
import type { TurnLoop } from "../src/agents/turn-loop.js";
import type { RunPhase } from "../src/engine/status.js";
import { DEFAULT_TASK_QUEUE, MEMO_KEY, type RunMemo } from "../src/engine/wire.js";
import { checkCount, hasCode, isMyelinError } from "../src/errors.js";
import { openRedis } from "../src/streams/redis.js";
import { deleteHistory } from "./deletion.js";
import { runExists } from "./errors.js";
import { findServer, type Server, type ServerOptions } from "./server.js";
import { explainServerError, ServerLink, unreachable } from "./server-link.js";
import { createSessions, type Sessions } from "./sessions.js";
import { type Launch, Starter } from "./starter.js";
import { createDataConverter, removeValues, type StorageOptions } from "./storage.js";
import { TemporalBackend } from "./temporal-backend.js";

export interface ConnectOptions extends ServerOptions {
  /** Where runs are started. Default "myelin". */
  taskQueue?: string;
  /** Told when a run that you wait for has no worker, or its server is lost. Default: `console.warn`. */
  onWarning?: (message: string) => void;
}

export interface RunSummary {
  id: string;
  name: string;
  state: RunPhase;
  taskQueue: string;
  /** ISO 8601. For a run that has continued as new, when it last did. */
  startedAt: string;
  endedAt?: string;
  interruptCount: number;
  /** The first few, with long `info` cut short. `status()` has them all. */
  interrupts: { id: string; address: string; info: unknown }[];
}

const CONNECT_TIMEOUT_MS = 5000;
const PING_MS = 2000;

/** Connects to the server that the options or Temporal's own variables name, or else to a running embedded one. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  return connectTo(await findServer(options), options);
}

/** The client takes the server over, and releases it when it closes or fails to connect. */
export async function connectTo(server: Server, options: ConnectOptions): Promise<Client> {
  let connection: Connection | undefined;
  try {
    connection = Connection.lazy({
      ...server.connection,
      connectTimeout: CONNECT_TIMEOUT_MS,
      channelArgs: {
        // gRPC would otherwise wait up to two minutes before it tried a restarted server again.
        "grpc.max_reconnect_backoff_ms": 2000,
        // A server cuts a history into pages by the count of events, so one can pass gRPC's default of 4 MiB.
        "grpc.max_receive_message_length": 128 * 1024 * 1024,
      },
    });
    await connection.ensureConnected();
    return new Client(server, connection, options);
  } catch (error) {
    await connection?.close().catch(() => {});
    await server.release();
    const explained = explainServerError(error, server.address);
    throw explained === error && !isMyelinError(error) ? unreachable(server.address) : explained;
  }
}

export class Client extends Starter {
  readonly address: string;
  readonly taskQueue: string;
  private readonly link: ServerLink;
  private readonly storage: StorageOptions;
  private closing: Promise<void> | undefined;

  /** @internal Use `connect`. */
  constructor(
    private readonly server: Server,
    private readonly connection: Connection,
    { taskQueue = DEFAULT_TASK_QUEUE, onWarning = console.warn, ...options }: ConnectOptions,
  ) {
    super();
    this.address = server.address;
    this.taskQueue = taskQueue;
    this.storage = options;
    this.link = new ServerLink(
      new TemporalClient({ connection, namespace: server.namespace, dataConverter: createDataConverter(options) }),
      server.address,
      onWarning,
      openRedis(options, onWarning),
    );
  }

  /** Temporal's own client, for whatever Myelin does not cover. */
  get temporal(): TemporalClient {
    return this.link.temporal;
  }

  /** The run's page in the Temporal Web UI, if the server is embedded or `MYELIN_UI_URL` is set. */
  linkTo(id: string): string | undefined {
    const { uiUrl, namespace } = this.server;
    return uiUrl && `${uiUrl}/namespaces/${encodeURIComponent(namespace)}/workflows/${encodeURIComponent(id)}`;
  }

  async describe(id: string): Promise<RunSummary> {
    return this.summarize(await this.link.request(() => this.temporal.workflow.getHandle(id).describe(), id));
  }

  /** The sessions of a turn loop. */
  sessions(loop: TurnLoop | string): Sessions {
    return createSessions(this, this.link, (id) => this.backendOf(id), loop);
  }

  /** Ends a run if it is open, and removes its history and the large values in the data folder. */
  async delete(id: string): Promise<void> {
    await this.describe(id);
    await deleteHistory(this.link, id);
    await removeValues(this.storage, id);
  }

  /** Rejects, within two seconds, if the server cannot be reached. */
  async ping(): Promise<void> {
    const { connection, link } = this;
    await link
      .request(
        () => connection.withDeadline(Date.now() + PING_MS, () => connection.workflowService.getSystemInfo({})),
        undefined,
        AbortSignal.timeout(PING_MS),
      )
      .catch((error) => {
        throw hasCode(error, "CLIENT_CLOSED") ? error : unreachable(this.address);
      });
  }

  /** Open runs first, and within each kind the newest. It reads Temporal's index, which can lag by a moment. */
  async list({
    limit = 100,
    state,
    hasInterrupts,
  }: {
    limit?: number;
    state?: RunPhase;
    hasInterrupts?: true;
  } = {}): Promise<RunSummary[]> {
    checkCount(limit, "limit");
    const statuses = Object.values(STATUSES).filter(([, ...states]) =>
      states.includes(state ?? (hasInterrupts ? "running" : (states[0] as RunPhase))),
    );
    const query = statuses.map(([status]) => `ExecutionStatus = '${status}'`).join(" OR ");
    return this.link.request(async () => {
      const runs: RunSummary[] = [];
      for await (const info of this.temporal.workflow.list({ query })) {
        // Other workflows may share the namespace.
        const run = info.memo?.[MEMO_KEY] ? await this.summarize(info) : undefined;
        const fits = run && (!state || run.state === state) && (!hasInterrupts || run.interruptCount > 0);
        if (fits && runs.push(run) === limit) break;
      }
      return runs;
    });
  }

  /** Ends every wait on this client. The runs go on. */
  close(): Promise<void> {
    this.link.close();
    this.closing ??= this.connection.close().finally(() => this.server.release());
    return this.closing;
  }

  protected backendOf(id: string): TemporalBackend {
    return new TemporalBackend(this.link, id);
  }

  protected async launch({ id, name, input, ifExists, taskQueue = this.taskQueue, runOptions }: Launch): Promise<void> {
    const args = runOptions ? [input, runOptions] : [input].filter((given) => given !== undefined);
    const memo: RunMemo = {};
    await this.link.request(async () => {
      try {
        const policy = { workflowIdReusePolicy: "REJECT_DUPLICATE" } as const;
        await this.temporal.workflow.start(name, {
          workflowId: id,
          taskQueue,
          args,
          memo: { [MEMO_KEY]: memo },
          ...policy,
        });
      } catch (error) {
        if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
        if (ifExists !== "attach") throw runExists(id);
      }
    });
  }

  private async summarize(info: Omit<WorkflowExecutionInfo, "raw">): Promise<RunSummary> {
    const { workflowId: id, status, closeTime, memo } = info;
    const state =
      status.name === "TERMINATED" ? (await this.backendOf(id).end()).state : (STATUSES[status.name]?.[1] ?? "running");
    const {
      waiting,
      interruptCount = 0,
      interrupts = [],
    } = ((state === "running" && memo?.[MEMO_KEY]) || {}) as RunMemo;
    return {
      id,
      name: info.type,
      state: waiting ? "waiting" : state,
      taskQueue: info.taskQueue,
      startedAt: info.startTime.toISOString(),
      ...(closeTime && { endedAt: closeTime.toISOString() }),
      interruptCount,
      interrupts,
    };
  }
}

/** For each status of Temporal's but that of a run's earlier segments, its name in a query and the states that a run with it can be in. */
const STATUSES: Record<string, [query: string, ...states: RunPhase[]]> = {
  RUNNING: ["Running", "running", "waiting"],
  COMPLETED: ["Completed", "completed"],
  CANCELLED: ["Canceled", "cancelled"],
  FAILED: ["Failed", "failed"],
  TERMINATED: ["Terminated", "failed", "cancelled"],
  TIMED_OUT: ["TimedOut", "failed"],
};
