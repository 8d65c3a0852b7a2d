// The mailbox of a fork, whose tasks may inherit messages that the other run took after the fork's point.
import { bytesOf } from "../../src/engine/index.js";
import type { Mailbox, RunState, SentMessage } from "../../src/format/index.js";
import { type EndedTask, messagesInJournal } from "./inheritance.js";

interface Later {
  /** The other run's, as it is now. A webhook is not sent twice, so a retry gets the messages that came later too. */
  mailbox?: Mailbox;
  /** Tasks whose messages are spent, although they inherit nothing. */
  spent?: ReadonlySet<string>;
}

/** Call it once the state has its `fates`. */
export function settleMessages(
  state: RunState,
  ended: Record<string, EndedTask>,
  { mailbox, spent }: Later = {},
): void {
  const own = state.mailbox ?? (mailbox && { ...mailbox, unread: [], count: 0, receivers: {} });
  if (!own) return;
  const tasks = Object.entries(ended);
  const later = mailbox ? [...mailbox.unread, ...tasks.flatMap(([, { messages }]) => messages)] : [];
  const unread = new Map<number, SentMessage>();
  for (const message of [...own.unread, ...later.filter(({ number }) => number > own.count)])
    unread.set(message.number, message);
  for (const [key, { messages }] of tasks) {
    const { result, journal = [] } = state.fates?.[key] ?? {};
    for (const { number } of result || spent?.has(key) ? messages : messagesInJournal(journal)) unread.delete(number);
  }
  const sorted = [...unread.values()].sort((a, b) => a.number - b.number);
  const bytes = sorted.reduce((sum, { value }) => sum + bytesOf(value), 0);
  state.mailbox = { ...(mailbox ?? own), receivers: own.receivers, unread: sorted, bytes };
}
