// Messages from outside. The run keeps each until a task's `receive` takes it, so one may come before its wait.
import {
  type Frame,
  limitsOf,
  type Mailbox,
  type ReceiveFrame,
  type ReceiveRequest,
  type RunState,
  type SendSignal,
  type SentMessage,
  since,
} from "../../format/index.js";
import { isPlainObject } from "../../json/json.js";
import { digestOf } from "./digest.js";
import { keepTimeout, resumeTimeout } from "./kept-timeout.js";
import type { Refusal } from "./notices.js";
import { bytesOf } from "./sizes.js";
import type { Rule, Transition } from "./transition.js";

function mailboxOf(state: RunState): Mailbox {
  state.mailbox ??= { unread: [], bytes: 0, count: 0, seen: {}, receivers: {} };
  return state.mailbox;
}

/** It ends with the message, or with nothing when its time is up. */
export const receiveRule: Rule<ReceiveFrame, ReceiveRequest> = {
  start(transition, frame, { names, timeout, hasSchema, refused }) {
    frame.data = { names, hasSchema };
    const { path, label } = frame.place;
    const mailbox = mailboxOf(transition.state);
    mailbox.receivers[frame.id] = true;
    if (refused) transition.emit({ type: "message-refuse", ...refused }, frame);
    const kept = refused && resumeTimeout(transition, frame);
    if (!kept && timeout !== undefined)
      transition.startTimer(frame, timeout, `${label} waits for ${names.join(" or ")}`);
    const message = mailbox.unread.find(({ name }) => names.includes(name));
    // What came in time still counts, although its turn comes only after that of a message which was refused.
    if (message && message.number <= (kept?.ranOut?.messages ?? message.number)) {
      deliver(transition, frame, message, kept?.ranOut);
    } else if (kept?.ranOut) transition.finish(frame, {});
    else {
      if (!refused) transition.emit({ type: "message-wait", names, node: path.join("/"), path }, frame);
      transition.addBusy(frame, 0);
    }
  },

  timerFired(transition, frame) {
    transition.finish(frame, {});
  },

  release({ state }, frame) {
    delete mailboxOf(state).receivers[frame.id];
  },
};

function deliver(
  transition: Transition,
  frame: ReceiveFrame,
  message: SentMessage,
  ranOut?: { messages: number },
): void {
  const mailbox = mailboxOf(transition.state);
  mailbox.unread.splice(mailbox.unread.indexOf(message), 1);
  mailbox.bytes -= bytesOf(message.value);
  if (frame.data.hasSchema) keepTimeout(transition, frame, ranOut);
  transition.finish(frame, { output: message });
}

/** Oldest first. */
export function* receiversOf(state: RunState): Generator<ReceiveFrame> {
  for (const id in state.mailbox?.receivers) yield state.frames[id] as ReceiveFrame;
}

/** Gives each unread message to the receiver that has waited longest for one of its name. */
export function deliverUnread(transition: Transition, messages = transition.state.mailbox?.unread.slice() ?? []): void {
  for (const message of messages) {
    for (const frame of receiversOf(transition.state)) {
      if (!frame.data.names.includes(message.name)) continue;
      deliver(transition, frame, message);
      break;
    }
  }
}

/** For a task that is cancelled before any code has seen them. */
export function giveBack(transition: Transition, messages: readonly SentMessage[]): void {
  const { state } = transition;
  const mailbox = mailboxOf(state);
  mailbox.unread = [...messages, ...mailbox.unread].sort((a, b) => a.number - b.number);
  for (const { value } of messages) mailbox.bytes += bytesOf(value);
  // Later, since the receivers beside it are being cancelled too.
  transition.defer(state.frames[state.root] as Frame, () => deliverUnread(transition));
}

const SEND_KEYS = ["name", "value", "id", "token"];
const isText = (value: unknown): boolean => typeof value === "string" && value.trim() !== "";

/** A stray key is most likely a value that was sent without its wrapper, and must not pass as an empty message. */
export function checkSendSignal(signal: unknown): Refusal | undefined {
  const fits =
    isPlainObject(signal) &&
    isText(signal.name) &&
    (signal.id === undefined || isText(signal.id)) &&
    Object.keys(signal).every((key) => SEND_KEYS.includes(key));
  const message =
    'A message has the form {"name": …, "value": …, "id": …}. Its name, and its id if it has one, are text.';
  return fits ? undefined : { code: "INVALID_INPUT", message };
}

export const hasSeen = ({ mailbox }: RunState, id: string | undefined): boolean =>
  id !== undefined && mailbox?.seen[digestOf(id)] === true;

export function mailboxFull(unread: string): Refusal {
  return { code: "MAILBOX_FULL", message: `The run has no room for another message: it holds ${unread} unread.` };
}

function checkRoom(state: RunState, { name, value }: SendSignal): Refusal | undefined {
  const { unread, bytes } = mailboxOf(state);
  const { maxUnreadMessages, defaultMaxValueBytes } = limitsOf(state);
  // Other messages must not keep out the one that the run waits for.
  for (const { data } of receiversOf(state)) if (data.names.includes(name)) return undefined;
  if (unread.length >= maxUnreadMessages) return mailboxFull(String(unread.length));
  const isOver = bytes + bytesOf(value) > (state.options.maxValueBytes ?? defaultMaxValueBytes);
  return isOver ? mailboxFull(`${(bytes / 1e6).toFixed(1)} MB`) : undefined;
}

export function takeSendSignal(transition: Transition, payload: unknown): void {
  const { state } = transition;
  const signal = (payload ?? {}) as SendSignal;
  const { name, value, id, token } = signal;
  const misfit = checkSendSignal(payload);
  const isRepeat = !misfit && hasSeen(state, id);
  const refusal = isRepeat ? undefined : (misfit ?? checkRoom(state, signal));
  if (typeof token === "string") transition.notices.push({ type: "verdict", token, refusal });
  // Version 1 knows no messages. It keeps them for its next segment, and its followers count no event for them.
  const isTold = since(state, 2);
  if (refusal && isTold) transition.emit({ type: "message-refuse", ...(!misfit && { name }), reason: refusal.message });
  if (refusal || isRepeat) return;

  const mailbox = mailboxOf(state);
  const message = { number: ++mailbox.count, name, value };
  if (id !== undefined) mailbox.seen[digestOf(id)] = true;
  mailbox.unread.push(message);
  mailbox.bytes += bytesOf(value);
  if (isTold) transition.emit({ type: "message-arrive", name, value, ...(id !== undefined && { id }) });
  deliverUnread(transition, [message]);
}
