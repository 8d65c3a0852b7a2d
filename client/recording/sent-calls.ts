// Puts together what each model call was sent, from its task's trace and from what history holds anyway.

import { entriesOf, underKey } from "../../src/engine/index.js";
import type {
  ErrorData,
  HandlerResult,
  Message,
  ModelCallTrace,
  ModelSettings,
  NodePlan,
  RunState,
  SentPart,
  TaskFrame,
  TaskTrace,
  ToolInfo,
} from "../../src/format/index.js";
import { ViewBuilder } from "../../src/tasks/conversation-view.js";
import { messagesUnder, type SentParts, withoutLead } from "../../src/tasks/sent-parts.js";
import { inEnglish } from "../../src/text/language.js";

export interface SentCall
  extends Omit<SentParts, "messages">,
    Pick<ModelCallTrace, "isAside" | "messagesDigest" | "isRetryable" | "isLost"> {
  visit: string;
  /** The call before it, by the same agent in the same conversation, or by the same node. */
  before?: SentCall;
  /** Its messages are so many of that call's, and then these. A list for each call would grow with the square of a run. */
  kept: number;
  added: readonly Message[];
  reply?: Message;
  error?: ErrorData;
}

/** A reader that goes through calls in order passes the last one with its messages, which saves the walk back. */
export function messagesOf(call: SentCall, [last, known]: readonly [SentCall?, (readonly Message[])?] = []): Message[] {
  if (known && last === call) return known.slice();
  if (known && last === call.before) return known.slice(0, call.kept).concat(call.added);
  const messages = new Array<Message>(call.kept + call.added.length);
  for (let from: SentCall | undefined = call, left = messages.length; from && left > 0; from = from.before)
    for (; left > from.kept; left--) messages[left - 1] = from.added[left - 1 - from.kept] as Message;
  return messages;
}

export class SentCalls {
  private readonly parts = new Map<string, SentPart>();
  private readonly marks = new Map<string, [SentCall, number]>();
  private readonly latest = new Map<string, [SentCall, readonly Message[]]>();
  private readonly views = new WeakMap<object, Map<string, ViewBuilder>>();

  /** Ask before the state takes the input that has the trace. `result` is the task's, if it has ended with one. */
  read(
    state: RunState,
    task: TaskFrame,
    visit: string,
    trace: TaskTrace | undefined,
    result?: HandlerResult,
  ): SentCall[] {
    for (const [digest, part] of Object.entries(trace?.parts ?? {})) this.parts.set(digest, part);
    const { outputKey } = (state.frames[task.parent ?? ""]?.plan ?? {}) as Partial<NodePlan>;
    const held =
      task.shown === "neuron" ? result?.streamed?.whole : underKey(result?.output, task.shown ? undefined : outputKey);
    return (trace?.calls ?? []).map((traced) => {
      const {
        system,
        tools,
        settings,
        isAside,
        messagesDigest,
        isRetryable,
        isLost,
        error,
        reply = error || isLost ? undefined : (held as Message),
      } = traced;
      const call: SentCall = {
        ...{ visit, isAside, messagesDigest, isRetryable, isLost, error, reply, kept: 0, added: [] },
        system: system ? this.part<Message[]>(system) : [],
        tools: tools ? this.part<ToolInfo[]>(tools) : [],
        settings: this.part<ModelSettings>(settings),
      };
      if (!isAside) this.addMessages(call, traced, state, task);
      return call;
    });
  }

  private part<Part extends SentPart>(digest: string): Part {
    const part = this.parts.get(digest);
    if (!part) throw new Error("a part of what a model was sent is missing");
    return part as Part;
  }

  private addMessages(call: SentCall, traced: ModelCallTrace, state: RunState, task: TaskFrame): void {
    const held = withoutLead(this.heldBy(state, task));
    const mark = traced.after === undefined ? undefined : this.marks.get(traced.after);
    if (traced.after !== undefined && !mark) throw new Error("the start of what a model was sent is missing");
    const line = `${task.data.work.seat?.log}/${task.place.path.join("/")}`;
    let messages = mark ? messagesOf(mark[0], this.latest.get(line)).slice(0, mark[1]) : [];
    for (const part of traced.messages ?? [[0, held.length]]) {
      if (!Array.isArray(part)) messages.push(part);
      else if (messages.length === 0) messages = held.slice(...part);
      else for (const message of held.slice(...part)) messages.push(message);
    }
    const [before, earlier = []] = this.latest.get(line) ?? [];
    let kept = 0;
    while (kept < messages.length && messages[kept] === earlier[kept]) kept++;
    Object.assign(call, { before, kept, added: messages.slice(kept) });
    this.latest.set(line, [call, messages]);
    for (const [digest, length] of Object.entries(traced.marks ?? {})) this.marks.set(digest, [call, length]);
  }

  private heldBy(state: RunState, task: TaskFrame): readonly Message[] {
    const { seat, input } = task.data.work;
    const plan = state.frames[task.parent ?? ""]?.plan;
    if (plan?.kind === "node") return messagesUnder(input, (plan as NodePlan).inputKey);
    if (plan?.kind !== "agent" || !seat) return [];
    const entries = entriesOf(state, seat.log);
    const views = this.views.get(entries) ?? new Map<string, ViewBuilder>();
    const { agentName } = task.place.agent ?? {};
    const key = JSON.stringify([seat.speaker, seat.lanes, seat.overtaken, agentName]);
    const known = views.get(key);
    const builder = known && known.position <= seat.length ? known : new ViewBuilder(seat, agentName);
    this.views.set(entries, views.set(key, builder));
    return inEnglish(() => builder.extend(entries, seat.length));
  }
}
