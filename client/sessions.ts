// Sessions: turn loops that are kept until they are deleted, with a title, and a file format.

import { randomUUID } from "node:crypto";
import type { Agent } from "../src/agents/agent.js";
import type { TurnLoop } from "../src/agents/turn-loop.js";
import { rootLoop, UNTITLED } from "../src/engine/index.js";
import { hasCode, MyelinError } from "../src/errors/myelin-error.js";
import { SESSION_PREFIX } from "../src/format/index.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../src/options/unknown-options.js";
import { runIdsOf, sessionIdOf } from "../src/sessions/id.js";
import { formatSession, inUtc, type SkippedLine } from "../src/sessions/jsonl.js";
import { decodeText } from "../src/text/text-file.js";
import type { RunBackend } from "./follow/backend.js";
import { findExecutions, IS_NO_EARLIER_SEGMENT } from "./listing.js";
import { type Description, describeWorkflow, isMarked, typeOf } from "./ownership.js";
import { conditionOn } from "./paging.js";
import type { ServerLink } from "./server-link.js";
import { TURN_LOOP_KEYS, type TurnLoopOptions } from "./start-options.js";
import { nameOf, type Starter } from "./starter.js";
import { type RunSummary, readableMemosIn, summarize } from "./summary.js";
import { FollowedTurnLoop, type TurnLoopHandle } from "./turn-loop.js";

/** A session as `sessions.list()` returns it. */
export interface SessionSummary {
  id: string;
  /** The user's first text, cut to 60 characters. */
  title: string;
  /** When the session was created, in ISO 8601 and UTC. */
  createdAt: string;
}

/**
 * A handle on a session, which is a turn loop that stays open until you delete it. `id` is the session's id, and
 * `run.id` is the id of its workflow.
 */
export interface Session extends TurnLoopHandle {
  /** Returns the session's id, title and time of creation. */
  summary(): Promise<SessionSummary>;
  /** Returns the session as JSONL, with a header and then one message per line. `sessions.import` reads this format. */
  export(): Promise<string>;
}

export type SessionOptions = Omit<TurnLoopOptions, "id" | "ifExists" | "createdAt">;

const SESSION_KEYS: KnownKeys<SessionOptions> = withoutKeys(TURN_LOOP_KEYS, "id", "ifExists", "createdAt");

/**
 * The sessions of one turn loop or agent. Get it from `client.sessions(loop)`.
 *
 * A session's id must be a plain file name, but it may contain "|" or ":". Its workflow has the id `session-ID`. Each
 * turn loop has its own sessions, so if something else has that id, the workflow is `session-ID:LOOP`.
 *
 * @example
 * ```ts
 * const session = await client.sessions(support).getOrCreate("auth0|123");
 * const turn = await session.push("Where is my order?");
 * await turn.end();
 * console.log(await session.messages());
 * ```
 */
export interface Sessions {
  /** Returns the session with this id, and creates it if needed. Without an id, it creates a new session. */
  getOrCreate(id?: string, options?: SessionOptions): Promise<Session>;
  /** Returns an existing session, or rejects with `UNKNOWN_SESSION`. */
  get(id: string): Promise<Session>;
  /** Returns all sessions, newest first. It reads Temporal's index, which can be a moment behind. */
  list(): Promise<SessionSummary[]>;
  /** Stops the session, and removes its history and its large values. */
  delete(id: string): Promise<void>;
  /**
   * Creates a session from the content of an exported file. `id` replaces the id in the file, and `name` is the file's
   * name for error messages. Lines that are not valid messages are skipped, and returned in `skipped`. It rejects if
   * the header is bad, and with `RUN_EXISTS` if the id is taken.
   */
  import(
    content: string | Uint8Array,
    options?: SessionOptions & { name?: string; id?: string },
  ): Promise<{ session: Session; skipped: SkippedLine[] }>;
}

/** What the service needs besides. */
export interface ServedSessions extends Sessions {
  /** Like `get`, with what the server has said of the session's run on the way. */
  find(id: string): Promise<{ session: Session & FollowedTurnLoop; run: RunSummary }>;
}

class FollowedSession extends FollowedTurnLoop implements Session {
  constructor(
    override readonly id: string,
    backend: RunBackend,
  ) {
    super(backend);
  }

  async summary(): Promise<SessionSummary> {
    const { title = UNTITLED, createdAt = "" } = rootLoop(await this.foreseen())?.data ?? {};
    return { id: this.id, title, createdAt };
  }

  async export(): Promise<string> {
    return formatSession({ ...(await this.summary()), messages: await this.messages() });
  }
}

export function createSessions(
  client: { describe(id: string): Promise<RunSummary>; delete(id: string): Promise<void> },
  link: ServerLink,
  backendOf: (id: string, name: string) => RunBackend,
  openTurnLoop: Starter["turnLoop"],
  loop: TurnLoop | Agent | string,
): ServedSessions {
  const name = nameOf(loop);

  /** The id of the session's run, or else the one that it would get. */
  async function locate(id: string): Promise<{ runId: string; exists: boolean }> {
    const [plain, qualified] = runIdsOf(id, name);
    const [first, second] = await Promise.all(
      [plain, qualified].map((runId) => link.ifKnown(() => describeWorkflow(link, runId), runId)),
    );
    const isOwn = (found: Description | undefined): boolean =>
      found !== undefined && typeOf(found) === name && isMarked(found.workflowExecutionInfo?.memo);
    if (isOwn(second) || isOwn(first)) return { runId: isOwn(second) ? qualified : plain, exists: true };
    return { runId: first ? qualified : plain, exists: false };
  }

  async function start(id: string, options: TurnLoopOptions): Promise<Session> {
    const { runId } = await locate(id);
    try {
      await openTurnLoop(loop, { createdAt: inUtc(new Date()), ...options, id: runId });
      return new FollowedSession(id, backendOf(runId, name));
    } catch (error) {
      // Another loop may have taken the id since it was found free.
      if (hasCode(error, "RUN_EXISTS") && (await locate(id)).runId !== runId) return start(id, options);
      throw error;
    }
  }

  async function withRun<Value>(id: string, use: (runId: string) => Promise<Value>): Promise<Value> {
    const { runId, exists } = await locate(id);
    const message = `There is no session "${id}". \`myelin sessions list\` shows those there are.`;
    const unknown = new MyelinError({ code: "UNKNOWN_SESSION", message });
    if (!exists) throw unknown;
    return use(runId).catch((error) => Promise.reject(hasCode(error, "UNKNOWN_RUN") ? unknown : error));
  }

  const find: ServedSessions["find"] = (id) =>
    withRun(id, async (runId) => ({
      run: await client.describe(runId),
      session: new FollowedSession(id, backendOf(runId, name)),
    }));

  return {
    getOrCreate(id = randomUUID(), options = {}) {
      warnOfUnknown("sessions.getOrCreate", options, SESSION_KEYS);
      return start(id, options);
    },

    find,

    get: async (id) => (await find(id)).session,

    async list() {
      const summaries = new Map<string, SessionSummary>();
      const query = `${conditionOn("WorkflowType", name)} AND WorkflowId STARTS_WITH '${SESSION_PREFIX}' AND ${IS_NO_EARLIER_SEGMENT}`;
      for await (const batch of findExecutions(link, query)) {
        for (const info of batch) {
          const memos = await readableMemosIn(link, info);
          const run = await summarize(link, info, memos);
          if (run?.name !== name || summaries.has(run.id)) continue;
          const { title = UNTITLED, createdAt = inUtc(new Date(run.startedAt)) } = memos;
          summaries.set(run.id, { id: sessionIdOf(run.id), title, createdAt });
        }
      }
      return [...summaries.values()].sort((a, b) => Date.parse(b.createdAt) - Date.parse(a.createdAt));
    },

    delete: (id) => withRun(id, (runId) => client.delete(runId)),

    async import(content, { name: label = "The session file", id, ...options } = {}) {
      warnOfUnknown<Parameters<Sessions["import"]>[1]>("sessions.import", options, {
        ...SESSION_KEYS,
        name: true,
        id: true,
      });
      // Loaded late: nothing else in a client needs zod.
      const { parseSession } = await import("../src/sessions/parse.js");
      const { skipped, messages, createdAt, ...file } = await parseSession(
        decodeText(Buffer.from(content), label),
        label,
      );
      return { session: await start(id ?? file.id, { ...options, messages, createdAt, ifExists: "fail" }), skipped };
    },
  };
}
