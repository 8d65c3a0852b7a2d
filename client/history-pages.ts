// One execution's events as the server gives them, a page at a time.
import proto from "@temporalio/proto";
import { hasCode, MyelinError } from "../src/errors/myelin-error.js";
import { isEndByReset, runReset } from "./follow/resets.js";
import { describeWorkflow, isPaused } from "./ownership.js";
import type { ServerLink } from "./server-link.js";
import type { TroubleWatch } from "./trouble.js";

export type HistoryEvent = proto.temporal.api.history.v1.IHistoryEvent;

const { HISTORY_EVENT_FILTER_TYPE_CLOSE_EVENT: CLOSE_EVENT } = proto.temporal.api.enums.v1.HistoryEventFilterType;
const PAUSED_POLL_MS = { first: 100, longest: 2000 };

interface Request {
  /** The execution's. Default: the latest. */
  runId?: string;
  historyEventFilterType?: number;
  maximumPageSize?: number;
  waitNewEvent?: boolean;
  nextPageToken?: Uint8Array;
}

export const successorIn = (event: HistoryEvent | undefined): string | undefined =>
  event?.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId ?? undefined;

const isClosing = (event: HistoryEvent | undefined): boolean =>
  Boolean(
    event?.workflowExecutionCompletedEventAttributes ??
      event?.workflowExecutionFailedEventAttributes ??
      event?.workflowExecutionCanceledEventAttributes ??
      event?.workflowExecutionTerminatedEventAttributes ??
      event?.workflowExecutionTimedOutEventAttributes ??
      event?.workflowExecutionContinuedAsNewEventAttributes,
  );

/** Tells an event from the one with its number in another execution. */
const markOf = ({ eventId, taskId, eventTime }: HistoryEvent): string =>
  `${eventId} ${taskId} ${eventTime?.seconds}.${eventTime?.nanos}`;

export class HistoryPages {
  constructor(
    private readonly link: ServerLink,
    private readonly id: string,
    private readonly trouble: TroubleWatch,
  ) {}

  /** Until the execution closes, or with `isOnce` as far as it has got. Throws `RUN_RESET` if a reset replaces it. */
  async *read(runId: string | undefined, isOnce: boolean, signal?: AbortSignal): AsyncGenerator<HistoryEvent[]> {
    let last: HistoryEvent | undefined;
    while (true) {
      // After a pause there is no token to go on from, so the reading begins again and passes over what it has given.
      const given = last;
      let [nextPageToken, reached]: [Uint8Array?, HistoryEvent?] = [];
      do {
        const key = reached && !isOnce ? `after ${markOf(reached)}` : undefined;
        const page = await this.request({ runId, waitNewEvent: !isOnce, nextPageToken }, key, signal);
        const all = page.history?.events ?? [];
        nextPageToken = page.nextPageToken;
        reached = all.at(-1) ?? reached;
        const same = given && all.find(({ eventId }) => Number(eventId) === Number(given.eventId));
        if (isEndByReset(reached) || (same && markOf(same) !== markOf(given))) throw runReset(this.id);
        const events = given ? all.filter(({ eventId }) => Number(eventId) > Number(given.eventId)) : all;
        last = events.at(-1) ?? last;
        if (events.length > 0) yield events;
      } while (nextPageToken?.length);
      if (isOnce || isClosing(last)) return;
      runId = await this.sitOutPause(runId, Number(last?.eventId), signal);
    }
  }

  async first(runId: string | undefined, signal?: AbortSignal): Promise<HistoryEvent | undefined> {
    return (await this.request({ runId, maximumPageSize: 1 }, undefined, signal)).history?.events?.[0];
  }

  /** Waits for the event that ends the whole run. */
  async closing(signal?: AbortSignal): Promise<HistoryEvent> {
    let nextPageToken: Uint8Array | undefined;
    // Without a token, a round asks for the latest execution.
    while (true) {
      const request = { historyEventFilterType: CLOSE_EVENT, waitNewEvent: true, nextPageToken };
      const page = await this.request(request, "closing", signal);
      const [event] = page.history?.events ?? [];
      nextPageToken = page.nextPageToken;
      if (!event) continue;
      if (!isClosing(event)) await this.sitOutPause(undefined, Number.POSITIVE_INFINITY, signal);
      else if (!successorIn(event) && !isEndByReset(event)) return event;
    }
  }

  /** The server answers a long poll at once while an operator has the workflow paused. Gives the execution's id. */
  private async sitOutPause(
    runId: string | undefined,
    length: number,
    signal?: AbortSignal,
  ): Promise<string | undefined> {
    const { link, id } = this;
    for (let wait = PAUSED_POLL_MS.first; ; wait = Math.min(wait * 1.5, PAUSED_POLL_MS.longest)) {
      const describe = () =>
        link.shared.recent(`paused ${runId} ${id}`, wait / 2, () => describeWorkflow(link, id, runId));
      const description = await link.persist(describe, id, signal);
      const { execution, historyLength } = description.workflowExecutionInfo ?? {};
      runId = execution?.runId ?? undefined;
      if (!isPaused(description) || Number(historyLength) > length) return runId;
      this.trouble.tellOfPause();
      await link.sleep(wait, signal);
    }
  }

  /** All who ask with the same `key` at one time share a request. */
  private async request(
    { runId, ...options }: Request,
    key: string | undefined,
    signal: AbortSignal | undefined,
  ): Promise<proto.temporal.api.workflowservice.v1.GetWorkflowExecutionHistoryResponse> {
    const { link, id } = this;
    // A token names its execution itself, and may have come from the request of another follower.
    const execution = { workflowId: id, runId: options.nextPageToken?.length ? undefined : runId };
    const ask = () =>
      link.temporal.workflowService.getWorkflowExecutionHistory({ ...options, namespace: link.namespace, execution });
    const send = (stop: AbortSignal | undefined) => link.persist(ask, id, stop);
    try {
      return await this.trouble.during(key ? link.shared.join(`${key} ${id}`, send, signal) : send(signal));
    } catch (error) {
      if (!runId || !hasCode(error, "UNKNOWN_RUN")) throw error;
      // This throws if the whole run is gone.
      await describeWorkflow(link, id);
      const message = `The server has deleted that part of the history of run "${id}". Follow it from the cursor that status() gives, or with skipExpired.`;
      throw new MyelinError({ code: "HISTORY_EXPIRED", message });
    }
  }
}
