import { Connection, Client as TemporalClient } from "@temporalio/client";
import type { TurnLoop } from "../src/agents/turn-loop.js";
import type { RunPhase } from "../src/engine/index.js";
import { checkCount, hasCode, invalidOption, isMyelinError } from "../src/errors/myelin-error.js";
import { DEFAULT_TASK_QUEUE } from "../src/format/index.js";
import { warnOfUnknown } from "../src/options/unknown-options.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { converterFor, removeValues, type StorageOptions } from "../storage/data-converter.js";
import { valuesFolderOf } from "../storage/folder-store.js";
import { openRedis } from "../storage/redis-channel.js";
import { type CheckReport, checkRuns, type OpenRun } from "./check.js";
import { deleteHistory } from "./deletion.js";
import type { Launch } from "./follow/backend.js";
import { startWorkflow } from "./launch.js";
import { type Listed, listRuns, ownMemoIn, type RunSummary, toListed } from "./listing.js";
import { describeRun } from "./ownership.js";
import { type PruneOptions, type PruneReport, prune } from "./prune.js";
import { createSchedules, type Schedules } from "./schedules.js";
import { findServer, SERVER_KEYS, type Server, type ServerOptions } from "./server.js";
import { explainServerError, ServerLink, unreachable } from "./server-link.js";
import { createSessions, type Sessions } from "./sessions.js";
import { Starter } from "./starter.js";
import { TemporalBackend } from "./temporal-backend.js";

export interface ConnectOptions extends ServerOptions {
  /** Where runs are started. Default "myelin". */
  taskQueue?: string;
  /** Told when a run that you wait for has no worker, or its server is lost. Default: `console.warn`. */
  onWarning?: (message: string) => void;
}

const CONNECT_TIMEOUT_MS = 5000;
const PING_MS = 2000;

/** Connects to the server that the options or Temporal's own variables name, or else to a running embedded one. */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  warnOfUnknown("connect", options, { ...SERVER_KEYS, taskQueue: true, onWarning: true });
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
      new TemporalClient({ connection, namespace: server.namespace, dataConverter: converterFor(options, server) }),
      server.address,
      taskQueue,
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
    const { workflowExecutionInfo: info, executionConfig } = await describeRun(this.link, id);
    const taskQueue = executionConfig?.taskQueue?.name;
    return this.summarize({ ...toListed({ ...info, taskQueue }), own: await ownMemoIn(this.link, info) });
  }

  get schedules(): Schedules {
    return createSchedules(this, this.link);
  }

  /** The sessions of a turn loop. */
  sessions(loop: TurnLoop | string): Sessions {
    const open: Starter["turnLoop"] = (target, options) => this.openTurnLoop(target, options);
    return createSessions(this, this.link, (id, name) => this.backendOf(id, name), open, loop);
  }

  /** Ends a run if it is open, and removes its history and the large values in the data folder. */
  async delete(id: string): Promise<void> {
    await ownMemoIn(this.link, (await describeRun(this.link, id, { mustBeSure: true })).workflowExecutionInfo);
    await deleteHistory(this.link, id);
    await removeValues(this.storage, this.link.namespace, id);
  }

  /**
   * Names each open run that would be left waiting by workers with just these runnables. It looks at the runs that have
   * one of their names, and at all on the client's task queue.
   */
  check(runnables: readonly Runnable[]): Promise<CheckReport> {
    return checkRuns(this.openRuns(), runnables, this.taskQueue);
  }

  /** Removes the large values in the data folder that no run on the server refers to. */
  async prune(options: PruneOptions = {}): Promise<PruneReport> {
    warnOfUnknown("client.prune", options, { olderThan: true, dryRun: true });
    const { dataDir, storage } = this.storage;
    if (storage) throw invalidOption("prune works on the data folder. A storage driver has no way to list or delete.");
    return prune(this.link, valuesFolderOf(dataDir), this.server.isEmbedded ?? false, options);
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
    ...rest
  }: {
    limit?: number;
    state?: RunPhase;
    hasInterrupts?: true;
  } = {}): Promise<RunSummary[]> {
    warnOfUnknown<Parameters<Client["list"]>[0]>("client.list", rest, {
      limit: true,
      state: true,
      hasInterrupts: true,
    });
    checkCount(limit, "limit");
    const statuses = Object.values(STATUSES).filter(([, ...states]) =>
      states.includes(state ?? (hasInterrupts ? "running" : (states[0] as RunPhase))),
    );
    const query = statuses.map(([status]) => `ExecutionStatus = '${status}'`).join(" OR ");
    const runs: RunSummary[] = [];
    for await (const info of listRuns(this.link, query)) {
      const run = await this.summarize(info);
      const fits = (!state || run.state === state) && (!hasInterrupts || run.interruptCount > 0);
      if (fits && runs.push(run) === limit) break;
    }
    return runs;
  }

  /** Ends every wait on this client. The runs go on. */
  close(): Promise<void> {
    this.link.close();
    this.closing ??= this.connection.close().finally(() => this.server.release());
    return this.closing;
  }

  protected backendOf(id: string, name?: string): TemporalBackend {
    return new TemporalBackend(this.link, id, name);
  }

  protected launch(launch: Launch): Promise<void> {
    return startWorkflow(this.link, { ...launch, taskQueue: launch.taskQueue ?? this.taskQueue });
  }

  private async *openRuns(): AsyncGenerator<OpenRun> {
    for await (const { workflowId, type, taskQueue } of listRuns(this.link, "ExecutionStatus = 'Running'")) {
      yield { name: type, taskQueue, backend: this.backendOf(workflowId) };
    }
  }

  private async summarize(info: Listed): Promise<RunSummary> {
    const { workflowId: id, status, closeTime, own } = info;
    const state =
      status.name === "TERMINATED" ? (await this.backendOf(id).end()).state : (STATUSES[status.name]?.[1] ?? "running");
    const { waiting, interruptCount = 0, interrupts = [] } = state === "running" ? own : {};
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
