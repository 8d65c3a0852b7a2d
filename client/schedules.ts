// Runs that start by the clock. The server keeps the clock: these are Temporal's own Schedules.

import { setTimeout as delay } from "node:timers/promises";
import {
  ScheduleAlreadyRunning,
  type ScheduleHandle,
  ScheduleNotFoundError,
  type ScheduleSpec,
  type ScheduleSummary as TemporalSummary,
} from "@temporalio/client";
import type proto from "@temporalio/proto";
import { bytesOf } from "../src/engine/index.js";
import { checkName, invalidOption, MyelinError, quoteAll } from "../src/errors/myelin-error.js";
import { MEMO_KEY } from "../src/format/index.js";
import { assertJson } from "../src/json/json.js";
import { type Duration, toMilliseconds } from "../src/options/duration.js";
import { warnOfUnknown } from "../src/options/unknown-options.js";
import { compiledOf } from "../src/runnable/compiled.js";
import { acceptInput } from "../src/runnable/prepare-run.js";
import type { Runnable } from "../src/runnable/runnable.js";
import { optionalTsToDate } from "../temporal/sdk-internals.js";
import type { Placement } from "./follow/backend.js";
import { withMarks } from "./launch.js";
import { PRIORITY_KEYS } from "./marks/priority.js";
import { isMarked } from "./ownership.js";
import { pagesOf } from "./paging.js";
import type { Run } from "./run.js";
import type { ServerLink } from "./server-link.js";
import { checkMarks } from "./start-options.js";
import { readableMemosIn } from "./summary.js";

const OVERLAP_POLICIES = { skip: "SKIP", queue: "BUFFER_ALL", cancel: "CANCEL_OTHER", allow: "ALLOW_ALL" } as const;

type Timing =
  | {
      /**
       * The minute, hour, day of the month, month and day of the week, such as "0 9 * * MON-FRI". A shorthand such as
       * "@daily" works too. If you give both a day of the month and a day of the week, both must match.
       */
      cron: string;
      /** The time zone of `cron`, as an IANA name such as "Europe/Paris". Default UTC. */
      timezone?: string;
      every?: never;
    }
  | {
      /** An interval of whole seconds, instead of `cron`. It counts from 1970, so "1h" starts a run on the hour. */
      every: Duration;
      cron?: never;
      timezone?: never;
    };

/**
 * The options of `client.schedules.create`. Give an `id`, and either `cron` or `every`. Labels, priority and search
 * attributes apply to each run.
 */
export type ScheduleOptions = Timing &
  Pick<Placement, "labels" | "priority" | "searchAttributes"> & {
    /** The schedule's id. Each run's id is this id followed by the run's time. */
    id: string;
    /**
     * What to do if the previous run is still open. "skip", the default, starts no run. "queue" starts the run when the
     * previous one ends. "cancel" cancels the previous run. "allow" runs both.
     */
    overlap?: keyof typeof OVERLAP_POLICIES;
    /** The task queue of the runs. Default: the client's. */
    taskQueue?: string;
  };

/** The options as they were given, because the server keeps a cron expression only in a compiled form. */
type ScheduleMemo = Timing & Required<Pick<ScheduleOptions, "overlap" | "taskQueue">>;

/**
 * A schedule, with the options that it was created with. If the client lacks the schedule's encryption key, those
 * options are missing.
 */
export type ScheduleSummary = ScheduleMemo & {
  id: string;
  /** The name of the runnable. */
  name: string;
  state: "active" | "paused";
  /** When the next run starts, in ISO 8601. A paused schedule has none. */
  nextRunAt?: string;
  /** The ids of the last few runs, newest first. */
  recentRunIds: string[];
};

/**
 * Starts runs at set times. Get it from `client.schedules`. A method that takes an id rejects with `UNKNOWN_SCHEDULE`
 * if no schedule has that id.
 *
 * @example
 * ```ts
 * await client.schedules.create(refund, { order: "A7" }, { id: "hourly", every: "1h" });
 * await client.schedules.pause("hourly");
 * const run = await client.schedules.trigger("hourly");
 * ```
 */
export interface Schedules {
  /**
   * Creates a schedule. It rejects with:
   *
   * - `INVALID_OPTION` for a bad cron expression, time zone or interval, or a time that never comes;
   * - `INVALID_INPUT` if the input does not match the runnable's schema;
   * - `VALUE_TOO_LARGE` if the input is over 100 kB as JSON (results and other values have the usual limit);
   * - `SCHEDULE_EXISTS` if the id is taken.
   */
  create<Input>(
    runnable: Runnable<Input, unknown>,
    input: NoInfer<Input>,
    options: ScheduleOptions,
  ): Promise<ScheduleSummary>;
  /** Creates a schedule for the runnable with this name. The input is checked by each run, not by this call. */
  create(name: string, input: unknown, options: ScheduleOptions): Promise<ScheduleSummary>;
  /** Returns all schedules, sorted by id. It reads Temporal's index, which can be a moment behind. */
  list(): Promise<ScheduleSummary[]>;
  /** Stops starting runs. Open runs continue. Runs that would have started during the pause are not started later. */
  pause(id: string): Promise<void>;
  /** Lets a paused schedule start runs again. */
  unpause(id: string): Promise<void>;
  /** Starts a run now and returns it, even if the schedule is paused or its previous run is open. */
  trigger<Output = unknown>(id: string): Promise<Run<Output>>;
  /** Removes the schedule. Its runs stay, and open ones continue. */
  delete(id: string): Promise<void>;
}

/** Safely below the size that goes to the store, where a value lasts as long as one run and a schedule is none. */
const MAX_INPUT_BYTES = 100_000;
const TRIGGER_LIMIT_MS = 30_000;
const POLL_MS = 50;

export function createSchedules(
  client: { taskQueue: string; getRun<Output>(id: string): Run<Output> },
  link: ServerLink,
): Schedules {
  const { schedule: temporal } = link.temporal;

  function request<Value>(id: string, send: (handle: ScheduleHandle) => Promise<Value>): Promise<Value> {
    const handle = temporal.getHandle(checkName(id, "A schedule's id"));
    return link.request(() => send(handle).catch((error) => Promise.reject(explain(error, id))));
  }
  /** Other schedules may share the namespace. This decodes nothing, since they may have a codec of their own. */
  async function checkOwn(id: string): Promise<void> {
    const query = { namespace: link.namespace, scheduleId: checkName(id, "A schedule's id") };
    const found = await link.ifKnown(() => link.temporal.workflowService.describeSchedule(query), id);
    if (!isMarked(found?.memo)) throw unknownSchedule(id, found ? " Another with that id is not Myelin's." : "");
  }

  async function change(id: string, send: (handle: ScheduleHandle) => Promise<void>): Promise<void> {
    await checkOwn(id);
    await request(id, send);
  }

  const describe = (id: string) => request(id, (handle) => handle.describe());
  const remove = (id: string) => change(id, (handle) => handle.delete());

  return {
    async create(target: Runnable<never, unknown> | string, input: unknown, options: ScheduleOptions) {
      warnOfUnknown("schedules.create", options, {
        id: true,
        cron: true,
        timezone: true,
        every: true,
        overlap: true,
        taskQueue: true,
        labels: true,
        priority: PRIORITY_KEYS,
        searchAttributes: true,
      });
      const { id, cron, every, timezone, overlap = "skip", taskQueue = client.taskQueue } = options ?? {};
      const name = typeof target === "string" ? checkName(target, "A runnable's name") : compiledOf(target).plan.name;
      const spec = specOf(options ?? {});
      if (!Object.hasOwn(OVERLAP_POLICIES, overlap))
        throw invalidOption(`overlap must be one of ${quoteAll(Object.keys(OVERLAP_POLICIES))}, not "${overlap}".`);
      checkName(taskQueue, "taskQueue");
      checkInput(name, input);
      // Now, rather than in each run, when no one is looking.
      if (typeof target !== "string") await acceptInput(target, input);

      const args = input === undefined ? [] : [input];
      const marks = checkMarks(options);
      await request(id, () =>
        withMarks(link, marks, (marked) =>
          temporal.create({
            scheduleId: id,
            spec,
            action: { type: "startWorkflow", workflowType: name, workflowId: id, taskQueue, args, ...marked },
            policies: { overlap: OVERLAP_POLICIES[overlap] },
            memo: { [MEMO_KEY]: { cron, every, timezone, overlap, taskQueue } },
          }),
        ).catch((error) => {
          // So the SDK reports a spec that the server cannot read.
          throw error instanceof TypeError ? invalidTiming(options, error.message) : error;
        }),
      );
      const created = summarize(await describe(id));
      if (created.nextRunAt) return created;
      await remove(id);
      throw invalidTiming(options, "that time never comes");
    },

    async list() {
      const schedules: ScheduleSummary[] = [];
      const read = (nextPageToken?: Uint8Array) =>
        link.temporal.workflowService.listSchedules({ namespace: link.namespace, nextPageToken });
      // The SDK's own listing fails at the first memo that it cannot open.
      for await (const page of pagesOf(link, read)) {
        for (const entry of page.schedules) if (isMarked(entry.memo)) schedules.push(await summarizeEntry(link, entry));
      }
      return schedules.sort((a, b) => a.id.localeCompare(b.id));
    },

    pause: (id) => change(id, (handle) => handle.pause("Paused through Myelin")),
    unpause: (id) => change(id, (handle) => handle.unpause("Unpaused through Myelin")),
    delete: remove,

    async trigger(id) {
      await checkOwn(id);
      const before = await describe(id);
      const known = summarize(before).recentRunIds;
      // A run's id has its time in whole seconds, so a second run in one second would have the id of the first.
      const last = before.info.recentActions.at(-1)?.takenAt.getTime() ?? 0;
      await delay(Math.min(1000, Math.max(0, last + 1000 - Date.now())));
      await request(id, (handle) => handle.trigger("ALLOW_ALL"));
      // The server does not say which run it starts.
      for (const limit = Date.now() + TRIGGER_LIMIT_MS; Date.now() < limit; await delay(POLL_MS)) {
        const started = summarize(await describe(id)).recentRunIds.find((runId) => !known.includes(runId));
        if (started) return client.getRun(started);
      }
      const message = `The server took the trigger of schedule "${id}", and has started no run in ${TRIGGER_LIMIT_MS / 1000} s. \`myelin list\` shows whether it does later.`;
      throw new MyelinError({ code: "TIMEOUT", message });
    },
  };
}

function specOf({ cron, every, timezone }: Partial<ScheduleOptions>): ScheduleSpec {
  if (cron !== undefined && every === undefined) return { cronExpressions: [checkName(cron, "cron")], timezone };
  if (every === undefined || cron !== undefined) throw invalidOption("A schedule needs either cron or every.");
  if (timezone !== undefined) throw invalidOption("timezone goes with cron. An interval is the same in every zone.");
  const milliseconds = toMilliseconds(every, "every", 1000);
  if (milliseconds % 1000 !== 0) throw invalidOption(`every must be whole seconds, not ${JSON.stringify(every)}.`);
  return { intervals: [{ every: milliseconds }] };
}

function checkInput(name: string, input: unknown): void {
  assertJson(input, `The input of "${name}"`);
  const bytes = bytesOf(input);
  if (bytes <= MAX_INPUT_BYTES) return;
  const message = `The input of "${name}" is ${Math.ceil(bytes / 1000)} kB, and a schedule holds ${MAX_INPUT_BYTES / 1000} kB. Store it elsewhere, and pass on where it is.`;
  throw new MyelinError({ code: "VALUE_TOO_LARGE", message });
}

function invalidTiming({ cron, every, timezone }: Timing, problem: string): MyelinError {
  const zone = timezone === undefined ? "" : ` in the time zone "${timezone}"`;
  return invalidOption(`Cannot schedule "${cron ?? every}"${zone}: ${problem.replace(/\.$/, "")}.`);
}

function explain(error: unknown, id: string): unknown {
  if (error instanceof ScheduleAlreadyRunning) {
    const message = `There is already a schedule "${id}". Delete it first, or choose another id.`;
    return new MyelinError({ code: "SCHEDULE_EXISTS", message });
  }
  return error instanceof ScheduleNotFoundError ? unknownSchedule(id) : error;
}

function unknownSchedule(id: string, remark = ""): MyelinError {
  const message = `There is no schedule "${id}".${remark} \`myelin schedules list\` shows the schedules that there are.`;
  return new MyelinError({ code: "UNKNOWN_SCHEDULE", message });
}

function summarize({ scheduleId: id, action, memo, state, info }: TemporalSummary): ScheduleSummary {
  const next = state.paused ? undefined : info.nextActionTimes[0];
  return {
    id,
    name: action?.workflowType ?? "",
    ...(memo?.[MEMO_KEY] as ScheduleMemo),
    state: state.paused ? "paused" : "active",
    ...(next && { nextRunAt: next.toISOString() }),
    recentRunIds: info.recentActions.map(({ action }) => action.workflow.workflowId).reverse(),
  };
}

/** One under another key shows without its timing. */
async function summarizeEntry(
  link: ServerLink,
  entry: proto.temporal.api.schedule.v1.IScheduleListEntry,
): Promise<ScheduleSummary> {
  const { workflowType, paused, futureActionTimes, recentActions } = entry.info ?? {};
  const next = paused ? undefined : optionalTsToDate(futureActionTimes?.[0]);
  return {
    id: entry.scheduleId ?? "",
    name: workflowType?.name ?? "",
    ...((await readableMemosIn(link, entry)) as unknown as ScheduleMemo),
    state: paused ? "paused" : "active",
    ...(next && { nextRunAt: next.toISOString() }),
    recentRunIds: (recentActions ?? [])
      .map(({ startWorkflowResult }) => startWorkflowResult?.workflowId ?? "")
      .reverse(),
  };
}
