import { type ClientInterceptors, Connection, type ConnectionLike, Client as TemporalClient } from "@temporalio/client";
import type { Agent } from "../src/agents/agent.js";
import type { TurnLoop } from "../src/agents/turn-loop.js";
import { hasCode, invalidOption, isMyelinError } from "../src/errors/myelin-error.js";
import { DEFAULT_TASK_QUEUE } from "../src/format/index.js";
import { type KnownKeys, warnOfUnknown } from "../src/options/unknown-options.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { converterOn } from "../storage/data-converter.js";
import { openRedis } from "../storage/redis-channel.js";
import { openStores, type Stores } from "../storage/stores.js";
import { type CheckReport, checkRuns, type OpenRun } from "./check.js";
import { deleteRun } from "./deletion.js";
import type { Launch } from "./follow/backend.js";
import { LabelIndex } from "./label-index.js";
import { startWorkflow } from "./launch.js";
import { pageOf, type RunPage, type Search } from "./list-options.js";
import { findExecutions, findRuns, IS_OPEN } from "./listing.js";
import { pairsOf, type SearchAttributes } from "./marks/search-attributes.js";
import { describeRun } from "./ownership.js";
import { type PruneOptions, type PruneReport, prune } from "./prune.js";
import { explainFailureToConnect } from "./refusal.js";
import { createSchedules, type Schedules } from "./schedules.js";
import { findServer, SERVER_KEYS, type Server, type ServerOptions } from "./server.js";
import { unreachable } from "./server-errors.js";
import { ServerLink } from "./server-link.js";
import { createSessions, type Sessions } from "./sessions.js";
import { Starter } from "./starter.js";
import { idIn, memosIn, type RunSummary, summarize } from "./summary.js";
import { TemporalBackend } from "./temporal-backend.js";
import { Throttle } from "./throttle.js";

/** The options of `connect`. */
export interface ConnectOptions extends ServerOptions {
  /** The task queue on which this client starts runs. Default "myelin". */
  taskQueue?: string;
  /**
   * Called when a run that you wait for has no worker, or when the server is unreachable or throttles the client.
   * Default: `console.warn`.
   */
  onWarning?: (message: string) => void;
  /** Interceptors for Temporal's client, in the SDK's own form. */
  interceptors?: ClientInterceptors;
  /** Search attributes for every run that this client starts. */
  searchAttributes?: SearchAttributes;
}

export const CONNECT_KEYS: KnownKeys<ConnectOptions> = {
  ...SERVER_KEYS,
  taskQueue: true,
  onWarning: true,
  interceptors: { workflow: true, schedule: true, activity: true, nexus: true },
  searchAttributes: true,
};

/** A worker in this process, on the client's task queue. It has a connection while it polls. */
export interface NearWorker {
  connection?: ConnectionLike;
  /** A task that reached it just after its last poll would have to time out. */
  pollUntil?(work: Promise<unknown>): void;
}

const CONNECT_TIMEOUT_MS = 5000;
const PING_MS = 2000;
const SETTLE_MS = 100;

/**
 * Connects to a Temporal server, and returns a client that starts and finds runs.
 *
 * The address comes from the options, or from Temporal's `TEMPORAL_` variables and profiles. Without one, the client
 * uses a running embedded server, or else `localhost:7233`. It never starts a server.
 *
 * @example
 * ```ts
 * const client = await connect({ taskQueue: "myelin" });
 * const run = await client.start(refund, { order: "A7" });
 * console.log(await run.status());
 * await client.close();
 * ```
 */
export async function connect(options: ConnectOptions = {}): Promise<Client> {
  warnOfUnknown("connect", options, CONNECT_KEYS);
  return connectTo(await findServer(options), options);
}

/** The client takes the server over, and releases it when it closes or fails to connect. */
export async function connectTo(server: Server, options: ConnectOptions, worker: NearWorker = {}): Promise<Client> {
  let connection: Connection | undefined;
  try {
    const throttle = new Throttle(server.address, options.onWarning ?? console.warn);
    connection = Connection.lazy({
      ...server.connection,
      interceptors: throttle.interceptors,
      connectTimeout: CONNECT_TIMEOUT_MS,
      channelArgs: {
        // gRPC would otherwise wait up to two minutes before it tried a restarted server again.
        "grpc.max_reconnect_backoff_ms": 2000,
        // A server cuts a history into pages by the count of events, so one can pass gRPC's default of 4 MiB.
        "grpc.max_receive_message_length": 128 * 1024 * 1024,
      },
    });
    await connection.ensureConnected();
    return new Client(server, connection, throttle, options, worker);
  } catch (error) {
    await connection?.close().catch(() => {});
    await server.release();
    throw isMyelinError(error) ? error : await explainFailureToConnect(error, server);
  }
}

/**
 * Starts, finds and manages runs on a Temporal server. Get one from `connect` or `startEmbedded`.
 *
 * @example
 * ```ts
 * const run = await client.start(refund, { order: "A7" }, { labels: { tenant: "acme" } });
 * const waiting = await client.list({ labels: { tenant: "acme" }, state: "waiting" });
 * await client.delete(run.id);
 * ```
 */
export class Client extends Starter {
  /** The server's "host:port". */
  readonly address: string;
  /** The task queue on which runs start, unless their options name another. */
  readonly taskQueue: string;
  private readonly link: ServerLink;
  private readonly stores: Stores;
  private closing: Promise<void> | undefined;

  /** @internal Use `connect`. */
  constructor(
    private readonly server: Server,
    private readonly connection: Connection,
    throttle: Throttle,
    { taskQueue = DEFAULT_TASK_QUEUE, onWarning: warn = console.warn, ...options }: ConnectOptions,
    worker: NearWorker = {},
  ) {
    super();
    const { address, namespace, isEmbedded = false } = server;
    this.address = address;
    this.taskQueue = taskQueue;
    this.stores = openStores(options, server);
    const settings = {
      namespace,
      interceptors: options.interceptors,
      dataConverter: converterOn(this.stores, options),
    };
    let besideWorker: TemporalClient | undefined;
    this.link = new ServerLink({
      temporal: new TemporalClient({ ...settings, connection }),
      besideWorker(send) {
        if (!worker.connection) return undefined;
        besideWorker ??= new TemporalClient({ ...settings, connection: worker.connection });
        const sent = send(besideWorker);
        worker.pollUntil?.(sent);
        return sent;
      },
      address,
      isEmbedded,
      taskQueue,
      searchAttributes: pairsOf(options.searchAttributes),
      warn,
      throttle,
      labelIndex: new LabelIndex(options, server, warn),
      redis: openRedis(options, warn),
    });
  }

  /** Temporal's own client, for anything that Myelin does not cover. */
  get temporal(): TemporalClient {
    return this.link.temporal;
  }

  /** Returns the URL of the run in Temporal's Web UI, if the server is embedded or `MYELIN_UI_URL` is set. */
  linkTo(id: string): string | undefined {
    const { uiUrl, namespace } = this.server;
    return uiUrl && `${uiUrl}/namespaces/${encodeURIComponent(namespace)}/workflows/${encodeURIComponent(id)}`;
  }

  /** Returns the summary of one run. Rejects with `UNKNOWN_RUN` if there is no such run. */
  async describe(id: string): Promise<RunSummary> {
    const { workflowExecutionInfo, executionConfig } = await describeRun(this.link, id);
    const info = { ...workflowExecutionInfo, taskQueue: executionConfig?.taskQueue?.name };
    // Without a summary, it has just been reset or deleted.
    const summary = await summarize(this.link, info, await memosIn(this.link, info));
    return summary ?? this.link.sleep(SETTLE_MS).then(() => this.describe(id));
  }

  /** Creates and manages schedules, which start runs at set times. */
  get schedules(): Schedules {
    return createSchedules(this, this.link);
  }

  /** Returns the sessions of a turn loop or an agent. */
  sessions(loop: TurnLoop | Agent | string): Sessions {
    const open: Starter["turnLoop"] = (target, options) => this.openTurnLoop(target, options);
    return createSessions(this, this.link, (id, name) => this.backendOf(id, name), open, loop);
  }

  /**
   * Ends a run if it is open, and removes its history and its large values. This covers every execution under the id,
   * including those that a reset replaced.
   *
   * If the run has values on S3 and the client has no store URL, the call is refused. A `storage` driver cannot delete,
   * so its values stay.
   */
  delete(id: string): Promise<void> {
    return deleteRun(this.link, this.stores, id);
  }

  /**
   * Lists the open runs that workers with only these runnables could not continue. It looks at the runs of these
   * runnables, and at all runs on the client's task queue. It finds them in Temporal's index, which can be a moment
   * behind.
   *
   * For a graph, it requires only the nodes that the run can still reach. For a brain, a batch or an agent, it requires
   * all parts.
   */
  check(runnables: readonly Runnable[]): Promise<CheckReport> {
    return checkRuns(this.openRuns(), runnables, this.taskQueue);
  }

  /** Removes the large values that no run on the server refers to. It is safe while workers run. */
  async prune(options: PruneOptions = {}): Promise<PruneReport> {
    warnOfUnknown("client.prune", options, { olderThan: true, dryRun: true });
    if (this.stores.managed.length === 0)
      throw invalidOption("prune works on the data folder and on S3. A storage driver has no way to list or delete.");
    return prune(this.link, this.stores.managed, options);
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

  /** Closes the connection, and ends every call that waits on this client. The runs continue. */
  close(): Promise<void> {
    this.link.close();
    this.closing ??= this.connection.close().finally(() => this.server.release());
    return this.closing;
  }

  protected backendOf(id: string, name?: string): TemporalBackend {
    return new TemporalBackend(this.link, id, name);
  }

  protected launch(launch: Launch): Promise<boolean> {
    return startWorkflow(this.link, { ...launch, taskQueue: launch.taskQueue ?? this.taskQueue });
  }

  protected search(search: Search): Promise<RunPage> {
    return pageOf(findRuns(this.link, search), search);
  }

  private async *openRuns(): AsyncGenerator<OpenRun> {
    for await (const batch of findExecutions(this.link, IS_OPEN)) {
      for (const info of batch)
        yield { name: info.type?.name ?? "", taskQueue: info.taskQueue ?? "", backend: this.backendOf(idIn(info)) };
    }
  }
}
