import { html, nothing, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import type { Message } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { formatCount } from "../ui/format.js";
import { sentMessage } from "./message.js";

const AT_A_TIME = 20;

/** Draws the end of a conversation, and what comes before it on request, since a late turn has thousands of messages. */
@customElement("message-list")
export class MessageList extends PageElement {
  @property({ attribute: false }) messages: readonly Message[] = [];
  /** So many are the instruction, and have no numbers. */
  @property({ attribute: false }) lead = 0;
  /** The position of the first one that belongs to the list. */
  @property({ attribute: false }) from = 0;
  /** From this position on they are marked, and those before it begin folded. */
  @property({ attribute: false }) firstNew: number | undefined;
  @state() private unfolded = 0;

  protected override render(): TemplateResult {
    const { messages, lead, from, firstNew } = this;
    const first = Math.max(from, Math.max(firstNew ?? 0, messages.length - AT_A_TIME) - this.unfolded);
    const isNew = (position: number): boolean => position >= (firstNew ?? Infinity);
    const positions = Array.from({ length: messages.length - first }, (_, offset) => first + offset);
    const unfold = (): void => {
      this.unfolded += Math.max(AT_A_TIME, this.unfolded);
    };
    const hidden = formatCount(
      first - from,
      firstNew === undefined || isNew(first - 1) ? "message" : "unchanged message",
    );
    return html`${first > from ? html`<button class="link" @click=${unfold}>Show earlier (${hidden})</button>` : nothing}
      ${repeat(
        positions,
        (position) => position,
        (position) => sentMessage(messages[position] as Message, position - lead + 1, isNew(position)),
      )}`;
  }
}
