// One invocation of a task in a rerun. Today's code runs, up to where it would call the user's function or a model.

import { outputIn } from "../../src/agents/tool-trace.js";
import type { ModelTap, SentRequest } from "../../src/callbacks/registry.js";
import { withRejectedReply } from "../../src/chat-model/rejected-reply.js";
import { underKey } from "../../src/engine/index.js";
import { rethrowable } from "../../src/failures/error-data.js";
import type {
  BodyTrace,
  HandlerResult,
  JournalEntry,
  Message,
  StoreName,
  ToolCall,
  WaitRequest,
  Write,
  Writes,
} from "../../src/format/index.js";
import { canonicalJson, copyJson } from "../../src/json/json.js";
import type { BodyRequest, PlayedBody } from "../../src/runnable/playback.js";
import type { TaskContext, TaskHandler } from "../../src/runnable/task-context.js";
import { never } from "../../src/tasks/invocation.js";
import type { Requests } from "../../src/tasks/requests.js";
import { partsOf } from "../../src/tasks/sent-parts.js";
import type { TaskPlayback } from "../../src/tasks/start-invocation.js";
import { traceOfInput } from "../../src/tasks/trace.js";
import { parseArguments } from "../../src/tools/arguments.js";
import type { Spot } from "./course.js";
import type { Differences } from "./differences.js";
import { SavedFiles } from "./saved-files.js";
import type { RecordedTask } from "./script.js";

/** How far a task has come through its recording. It moves on when the run takes an invocation's waits. */
export interface Position {
  rank: number;
  calls: number;
  asides: number;
}

export interface Role {
  path: string;
  /** Of the visit that the task works for. */
  visit: Spot;
  recorded: RecordedTask | undefined;
  /** The recorded run began this task, and never ended it. */
  isLeftOpen: boolean;
  isLive: boolean;
  /** It is within a call that a function made, and that function does not run. */
  isOutOfReach: boolean;
  position: Position;
  listings: ReadonlyMap<string, unknown> | undefined;
  differences: Differences;
  /** Resolves when all that the recording has before this rank has happened. */
  waitFor(rank: number): Promise<void>;
  onLiveBody(): void;
  warn(message: string): void;
}

const DIGESTED_INPUT = "(the run has kept only a digest, since it was large or code added text to it)";

export class InvocationPlayback implements TaskPlayback {
  readonly handler: TaskHandler | undefined;
  readonly position: Position;
  /** The recording has nothing with which it could go on. */
  isStuck = false;
  /** It has ended with waits that were taken from the recording, where they have this rank. */
  replayedRank: number | undefined;
  private requests!: Requests;
  private taskContext!: TaskContext;
  private bodyCount = 0;
  private isInLiveBody = false;
  private files: SavedFiles | undefined;

  constructor(private readonly role: Role) {
    this.position = { ...role.position };
    this.handler = role.isOutOfReach ? () => this.asRecorded() : undefined;
  }

  begin(requests: Requests, taskContext: TaskContext): void {
    this.requests = requests;
    this.taskContext = taskContext;
  }

  get isLive(): boolean {
    return this.role.isLive;
  }

  readonly recordedStep = (key: string): JournalEntry | Promise<never> | undefined => {
    if (!key.startsWith("step:") || this.isLive) return undefined;
    const name = key.slice("step:".length, key.lastIndexOf("#"));
    const entry = this.role.recorded?.entries.get(key);
    return entry && !entry.withdrawn ? entry : this.lack({ step: name });
  };

  async recall(key: string, fits: (recorded: unknown) => boolean): Promise<{ value: unknown } | undefined> {
    if (this.isLive) return undefined;
    const value = this.role.listings?.get(key);
    return fits(value) ? { value } : this.lack({ lookUp: key.replace(/^myelin\./, "") });
  }

  savedAt(usual: string, other: string): string | undefined {
    if (this.isLive) return undefined;
    this.files ??= new SavedFiles(this.role.recorded);
    const path = this.files.names(other) ? other : usual;
    this.write({ session: this.files.writesOf(path) });
    return path;
  }

  async modelNode(): Promise<PlayedBody | undefined> {
    return this.role.recorded?.isTraced === false ? this.body() : undefined;
  }

  async body(request: BodyRequest = {}): Promise<PlayedBody | undefined> {
    const { recorded: task, isLive } = this.role;
    const trace = (task?.bodies ?? [{}])[this.bodyCount++];
    if (task && trace && "input" in request) this.compareInputs(task, trace, request.input);
    if (isLive) {
      this.isInLiveBody = true;
      this.role.onLiveBody();
      return undefined;
    }
    if (!task || (!trace && task.end)) return this.stop(request.input);
    if (this.bodyCount === 1) await this.replayDeeds(task, request.select);
    const { result, error } = task.end ?? {};
    if (!trace || (!task.end && !task.bodies)) return this.stop(request.input);
    for (const { key } of trace.lastSteps ?? []) this.count(key);

    const isTool = task.kind === "tool";
    const failure = trace.error ?? (task.bodies ? undefined : error);
    const isWhole = trace.isLost || !task.isTraced;
    if (trace.isLost) this.warnOfLoss();
    if (isTool ? isWhole : failure || (isWhole && !result)) return this.end(task);
    if (isWhole) for (const store of Object.values(this.requests.stores)) store.discardUncommitted();
    this.write(trace.writes ?? result?.writes, isWhole ? undefined : trace.span);
    // Middleware may make something else of a tool's error.
    if (failure) throw rethrowable(failure);
    if (isTool) return toolOutputOf(trace, result?.output as Message | undefined);
    if (trace.isLost || (isWhole && task.node?.hasPostHandler))
      return copyJson({ output: result?.output, notes: result?.notes, stage: "final" });
    const output = trace.output ? trace.output.value : underKey(result?.output, task.node?.outputKey);
    return { output: copyJson(output), stage: isWhole ? "checked" : undefined };
  }

  watch(request: SentRequest): ModelTap | undefined {
    if (this.isInLiveBody) return undefined;
    const { recorded: task, isLive, differences, visit, path } = this.role;
    const list = request.isAside ? "asides" : "calls";
    const take = () => {
      const call = task?.[list][this.position[list]++];
      if (call) differences.compareRequests(visit, path, call, partsOf(request));
      return call;
    };
    if (isLive) return void take();

    const answer = async (): Promise<Message> => {
      const call = take();
      if (call?.isLost) {
        this.warnOfLoss();
        return this.asRecorded();
      }
      if (call?.error) {
        const verdict = call.isRetryable ? { retryable: true } : { retryable: false, nonRetryable: true };
        const error = Object.defineProperties(rethrowable(call.error), hidden(verdict));
        throw call.reply ? withRejectedReply(error, copyJson(call.reply)) : error;
      }
      if (call) return copyJson(call.reply as Message);
      if (task?.isTraced === false)
        this.role.warn(`The run is too old to hold what "${path}" was sent, so a change to that is not noticed.`);
      // A timeout leaves no trace.
      const isUnknown = task?.isTraced === false || (task?.end?.error && !request.isAside);
      if (isUnknown) this.warnOfTimeout();
      return isUnknown ? this.asRecorded() : this.stop({ messages: request.messages });
    };
    return { answer, model: task?.[list][this.position[list]]?.settings.model ?? request.model.info?.model };
  }

  private warnOfLoss(): void {
    this.role.warn(
      `The run did not keep what "${this.role.path}" returned, because code took text out of it, or it was large or not JSON. So the code that changed it is not tested.`,
    );
  }

  private warnOfTimeout(): void {
    const { recorded: task, path, warn } = this.role;
    if (task?.end?.error?.code === "TIMEOUT")
      warn(`"${path}" timed out before the run could keep what it was sent, so a change to that is not noticed.`);
  }

  private compareInputs(task: RecordedTask, trace: BodyTrace, now: unknown): void {
    // A function that failed or waited has not noted its input.
    if (!task.isTraced || (!task.end?.result && !task.bodies) || trace.input?.digest === "") return;
    const given =
      task.kind === "tool"
        ? parseArguments((task.input as ToolCall).arguments).input
        : underKey(task.input, task.node?.inputKey);
    const { value, digest } = trace.input ?? { value: given };
    const today = traceOfInput(now, () => digest !== undefined);
    if (today.digest === "" || (digest ? digest === today.digest : canonicalJson(value) === canonicalJson(now))) return;
    const { differences, visit, path } = this.role;
    differences.add(visit, { path, kind: "input", recorded: digest ? DIGESTED_INPUT : value, now });
  }

  /** Today's code wants something from outside that the recording lacks. That may be what the task has failed at. */
  private lack(now: unknown): Promise<never> {
    const { recorded: task } = this.role;
    this.warnOfTimeout();
    return task?.end?.error || task?.isTraced === false ? this.asRecorded() : this.stop(now);
  }

  /** The whole task as it was, with none of today's code from here on. */
  private async asRecorded(): Promise<never> {
    const { recorded: task } = this.role;
    if (task) await this.replayDeeds(task, undefined, true);
    return task ? this.end(task) : this.stop(undefined);
  }

  private end({ end }: RecordedTask): Promise<never> {
    const { invocation } = this.requests;
    if (end?.error) invocation.end({ type: "failed", error: copyJson(end.error), retryable: false });
    else if (end) invocation.succeed(copyJson(end.result as HandlerResult));
    return end ? never() : this.stop(undefined);
  }

  private stop(now: unknown): Promise<never> {
    const { differences, visit, path, isLeftOpen } = this.role;
    if (!isLeftOpen) differences.add(visit, { path, kind: "extra", recorded: undefined, now });
    this.isStuck = true;
    this.requests.invocation.end({ type: "aborted", began: true });
    return never();
  }

  /** The run must go through the function's waits, casts and events again, because other tasks depend on them. */
  private async replayDeeds({ deeds }: RecordedTask, select: BodyRequest["select"], isWhole = false): Promise<void> {
    const { requests, taskContext } = this;
    const awaited = new Set<string>();
    for (const deed of deeds) {
      if ("entry" in deed) {
        const { key, cast, said } = copyJson(deed.entry);
        if (!(await requests.journal.find(key))) await this.role.waitFor(deed.rank);
        if (said) await taskContext.say(async () => said);
        if (!cast) continue;
        const { writes, group } = cast;
        this.write({ memory: writes });
        await taskContext.brain.cast(group === undefined ? undefined : (select ?? (async () => group)));
      } else if (deed.isOfBody || isWhole) {
        this.replayedRank = deed.rank;
        const waits: Promise<unknown>[] = [];
        for (const request of deed.requests) {
          if (request.type !== "memory") {
            if (await this.isDue(request, deed.rank)) waits.push(requests.wait(copyJson(request)));
          } else if (!awaited.has(request.key)) waits.push(taskContext.brain.waitFor(request));
          awaited.add(request.key);
        }
        await Promise.all(waits);
        this.replayedRank = undefined;
      }
    }
  }

  private async isDue(request: WaitRequest, rank: number): Promise<boolean> {
    this.count(request.key);
    if (rank <= this.position.rank) return false;
    const entry = await this.requests.journal.find(request.key);
    return (
      !entry || Boolean(entry.withdrawn) || request.type === "budget" || ("refused" in request && !!request.refused)
    );
  }

  /** A handler's own request must get the number that it had after the function's. */
  private count(key: string): void {
    const { occurrences } = this.requests;
    const [, stem, count] = /^(.*)#(\d+)$/s.exec(key) ?? [];
    if (stem) occurrences.set(stem, Math.max(occurrences.get(stem) ?? 0, Number(count)));
  }

  private write(writes: Writes = {}, span?: BodyTrace["span"]): void {
    for (const [name, all] of Object.entries(writes) as [StoreName, Write[]][])
      for (const write of all.slice(...(span?.[name] ?? []))) this.requests.stores[name].apply(copyJson(write));
  }
}

const hidden = (fields: object): PropertyDescriptorMap =>
  Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, { value, enumerable: false }]));

function toolOutputOf({ output, isJson }: BodyTrace, message: Message | undefined): PlayedBody {
  const { extra, content } = message ?? {};
  if (output) return copyJson({ output: output.value, extra });
  return copyJson({
    output: isJson ? (content ? JSON.parse(content) : undefined) : message && outputIn(message),
    extra,
  });
}
