// What a run shows of itself in Temporal's own tools: its current details, and a memo that needs no worker.

import { setCurrentDetails, upsertMemo, workflowInfo } from "@temporalio/workflow";
import {
  activeNodes,
  blockedNodes,
  interruptsOf,
  phaseOf,
  type Receiver,
  receivingNodes,
  rootLoop,
} from "../src/engine/index.js";
import { type Interrupt, limitsOf, MEMO_KEY, type RunMemo, type RunState } from "../src/format/index.js";
import { shorten } from "../src/text/shorten.js";
import { codeBlock, inlineCode, plainText } from "./markdown.js";

const SHOWN = 5;
const DETAILS_INFO_LENGTH = 1000;

export class UiDetails {
  /** Our client starts a run with an empty memo, which saves writing one. */
  private memo = JSON.stringify(workflowInfo().memo?.[MEMO_KEY]);

  constructor(private readonly state: RunState) {}

  refresh(): void {
    const { state } = this;
    const { memoInterrupts, memoTextLength } = limitsOf(state);
    const interrupts = first(interruptsOf(state), memoInterrupts);
    const [blocked] = first(blockedNodes(state));
    const { title, createdAt } = rootLoop(state)?.data ?? {};
    const memo: RunMemo = {
      title,
      createdAt,
      ...(phaseOf(state) === "waiting" && { waiting: true }),
      ...(interrupts.length > 0 && {
        interruptCount: state.interruptCount,
        interrupts: interrupts.map((open) => inBrief(open, memoTextLength)),
      }),
      ...(blocked && { blocked: shorten(blocked.reason, memoTextLength) }),
      ...(state.end?.state === "cancelled" && state.end.undoErrors && { hasUndoErrors: true }),
    };
    const text = JSON.stringify(memo);
    if (text !== this.memo) upsertMemo({ [MEMO_KEY]: memo });
    this.memo = text;

    const running = first(activeNodes(state)).map(({ node }) => inlineCode(node));
    const sleeping = first(sleepers(state)).map(inlineCode);
    const { isSealed } = state.options;
    const sections = [
      running.length > 0 && `**Running** ${running.join(", ")}${more(state.activityCount)}`,
      sleeping.length > 0 && `**Sleeping** in ${sleeping.join(", ")}`,
      ...first(receivingNodes(state)).map((receiver) =>
        describeReceiver(isSealed ? { ...receiver, names: ["…"] } : receiver),
      ),
      blocked &&
        `**Waiting for a worker** that can run ${inlineCode(blocked.node)}. ${isSealed ? "" : plainText(blocked.reason)}`,
      ...interrupts.map((open) => describeInterrupt(isSealed ? { ...open, info: undefined, schema: undefined } : open)),
      state.interruptCount > memoInterrupts && `…${more(state.interruptCount, memoInterrupts)} wait for an answer.`,
    ];
    setCurrentDetails(sections.filter(Boolean).join("\n\n"));
  }
}

function first<Item>(items: Iterable<Item>, count = SHOWN): Item[] {
  const taken: Item[] = [];
  for (const item of items) if (taken.push(item) === count) break;
  return taken;
}

function more(count: number, shown = SHOWN): string {
  return count > shown ? ` and ${count - shown} more` : "";
}

function* sleepers(state: RunState): Generator<string> {
  for (const timerId in state.timers) {
    const frame = state.frames[state.timers[timerId] as string];
    if (frame?.plan.kind === "sleep") yield frame.place.path.join("/");
  }
}

function inBrief({ id, address, info }: Interrupt, length: number): Pick<Interrupt, "id" | "address" | "info"> {
  const text = JSON.stringify(info) ?? "";
  return {
    id,
    address: shorten(address, length),
    info: text.length > length ? shorten(text, length) : info,
  };
}

function describeInterrupt({ id, path, info, schema }: Interrupt): string {
  const json = (value: unknown): string => shorten(JSON.stringify(value) ?? "", DETAILS_INFO_LENGTH);
  return [
    `**Waiting for an answer**${path.length > 0 ? ` at ${inlineCode(path.join("/"))}` : ""}`,
    info !== undefined && codeBlock(json(info)),
    `Send the signal \`resume\` with \`{"id": "${id}", "value": …}\`${schema ? `, where the value fits ${inlineCode(json(schema))}` : ""}.`,
  ]
    .filter(Boolean)
    .join("\n\n");
}

function describeReceiver({ node, names }: Receiver): string {
  const example = inlineCode(`{"name": ${JSON.stringify(names[0])}, "value": …}`);
  return `**Waiting for a message** at ${inlineCode(node)}: ${names.map(inlineCode).join(" or ")}. Send the signal \`send\` with ${example}.`;
}
