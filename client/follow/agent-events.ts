// A followed run as its agents' events.

import { MyelinError } from "../../src/errors/myelin-error.js";
import { fromErrorData } from "../../src/failures/error-data.js";
import type {
  AgentAction,
  AgentStamp,
  Interrupt,
  Message,
  PauseInfo,
  RunState,
  TaskFrame,
  ToolCall,
} from "../../src/format/index.js";
import { toolMessage } from "../../src/messages/messages.js";
import { Channel } from "../../src/streams/channel.js";
import type { Followed } from "./chunk-merger.js";
import { errorOf, pauseInfoOf } from "./events.js";

/** What an agent produced: a whole message, a message as a stream of chunks, or custom data. */
export type AgentOutput =
  | { type: "message"; role: Message["role"]; toolName?: string; message: Message }
  /** The stream throws `WILL_RETRY` if another event will replace it, and `CANCELLED` if it was stopped. */
  | { type: "stream"; role: Message["role"]; toolName?: string; stream: AsyncIterable<Message> }
  | { type: "data"; data: unknown };

/** One event of an agent's run, as a `Runner` yields it. */
export interface AgentEvent {
  /** The agent that the event comes from. */
  agentName: string;
  /** The names of the agents that led to this event. The last is `agentName`. */
  runPath: readonly string[];
  /** A message or data that the agent produced. */
  output?: AgentOutput;
  /** An action that the agent took, or the interrupts that the run is waiting on. */
  action?: AgentAction | { type: "interrupted"; interrupts: Interrupt[] };
  /**
   * Why the run stopped. After a pause, the error has the code `CANCELLED` and describes the pause, and you can resume
   * the run.
   */
  error?: Error & Partial<Omit<PauseInfo, "pause">>;
}

interface Speaker {
  agent: AgentStamp;
  call?: ToolCall;
  stream?: Channel<Message>;
  /** Its message has gone out as a stream, which came to its end. */
  hasStreamed?: boolean;
}

const stampOf = ({ agentName, runPath }: AgentStamp): AgentEvent => ({ agentName, runPath });
const willRetry = (): MyelinError =>
  new MyelinError({ code: "WILL_RETRY", message: "This attempt is over, and another follows." });
const cancelled = (message: string): MyelinError => new MyelinError({ code: "CANCELLED", message });

export class AgentEventReader {
  private readonly speakers = new Map<string, Speaker>();
  private last: AgentEvent;

  constructor(
    private readonly root: string,
    private readonly streams: boolean,
    private readonly emit: (event: AgentEvent) => void,
  ) {
    this.last = { agentName: root, runPath: [root] };
  }

  /** For a reading that begins in the middle of the run. */
  adopt({ frames }: RunState): void {
    for (const frame of Object.values(frames)) {
      const { agent } = frame.place;
      if (!agent || agent.isInternal || (frame.shown !== "model" && frame.shown !== "tool")) continue;
      const call = frame.shown === "tool" ? ((frame as TaskFrame).data.work.input as ToolCall) : undefined;
      this.speakers.set(frame.key, { agent, call });
    }
  }

  /** Tells whether there is more to come. */
  take({ event }: Followed): boolean {
    const speaker = "visit" in event ? this.speakers.get(event.visit) : undefined;
    switch (event.type) {
      case "node-start":
        if (!event.agent || event.agent.isInternal) break;
        this.last = stampOf(event.agent);
        this.speakers.set(event.visit, {
          agent: event.agent,
          call: event.kind === "tool" ? (event.input as ToolCall) : undefined,
        });
        break;
      case "chunk":
        if (speaker && this.streams) this.pass(speaker, event.chunk as string | Message);
        break;
      case "chunk-reset":
        closeStream(speaker, willRetry());
        break;
      case "run-reset":
        for (const each of this.speakers.values()) closeStream(each, willRetry());
        break;
      case "node-end":
        if (speaker?.stream) speaker.hasStreamed = true;
        closeStream(speaker);
        break;
      case "node-error":
      case "node-cancel":
        closeStream(
          speaker,
          event.type === "node-error" ? fromErrorData(event.error) : cancelled("The stream was cancelled."),
        );
        this.speakers.delete(event.visit);
        break;
      case "agent-event":
        if (!event.isInternal) this.report(event);
        break;
      case "custom":
        if (!event.agent?.isInternal)
          this.emit({ ...stampOf(event.agent ?? this.last), output: { type: "data", data: event.data } });
        break;
      case "run-end":
        if (event.state === "completed") return this.end(undefined);
        return this.end({
          ...this.last,
          error: errorOf(event),
        });
    }
    return true;
  }

  end(event: AgentEvent | undefined): false {
    for (const speaker of this.speakers.values())
      closeStream(speaker, event?.error ?? cancelled("The stream was cancelled."));
    if (event) this.emit(event);
    return false;
  }

  waiting(interrupts: Interrupt[]): AgentEvent {
    const root = { agentName: this.root, runPath: [this.root] };
    const { pause, ...how } = interrupts.map(pauseInfoOf).find(Boolean) ?? {};
    if (!pause) return { ...root, action: { type: "interrupted", interrupts } };
    return {
      ...root,
      error: Object.assign(cancelled("The run was paused, and can be resumed."), how),
    };
  }

  private pass(speaker: Speaker, chunk: string | Message): void {
    const { call } = speaker;
    if (!speaker.stream) {
      speaker.stream = new Channel();
      const from = call ? ({ role: "tool", toolName: call.name } as const) : ({ role: "assistant" } as const);
      this.emit({ ...stampOf(speaker.agent), output: { type: "stream", ...from, stream: speaker.stream } });
    }
    speaker.stream.push(
      typeof chunk === "string" ? toolMessage(chunk, { toolCallId: call?.id ?? "", toolName: call?.name }) : chunk,
    );
  }

  private report(event: AgentStamp & { message?: Message; action?: AgentAction; source?: string }): void {
    const { message, action, source } = event;
    const isIt = ([visit, { call, agent }]: [string, Speaker]): boolean =>
      visit === source ||
      (call !== undefined && call.id === message?.toolCallId && agent.agentName === event.agentName);
    const [visit = "", speaker] = [...this.speakers].find(isIt) ?? [];
    this.speakers.delete(visit);
    this.last = stampOf(event);
    const { role, toolName } = message ?? {};
    const output: AgentOutput | undefined =
      message && role && !speaker?.hasStreamed
        ? { type: "message", role, ...(toolName && { toolName }), message }
        : undefined;
    if (output || action) this.emit({ ...this.last, ...(output && { output }), ...(action && { action }) });
  }
}

function closeStream(speaker: Speaker | undefined, error?: Error): void {
  speaker?.stream?.close(error);
  if (speaker) speaker.stream = undefined;
}
