import type { Events, Types } from "@a2ui/lit/v0_8";
import { html, nothing, type PropertyValues, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { guard } from "lit/directives/guard.js";
import { Action } from "../ui/action.js";
import { PageElement, submitted } from "../ui/element.js";
import { type AskedCall, fileChange } from "../ui/file-change.js";
import { type Part, problem } from "../ui/parts.js";
import { type ContextRequest, provideContext } from "./a2ui.js";
import { type Card, partsOf } from "./cards.js";
import type { Conversation, UserAction } from "./conversation.js";

/** Each update of the surface rebuilds all of its cards, and only those that differ need to be drawn again. */
const differs = (card: Card, old: Card | undefined): boolean =>
  card.text !== old?.text ||
  card.hasButtons !== old.hasButtons ||
  card.diff !== old.diff ||
  (card.hasButtons && card.processor !== old.processor);

/** The text of an approval's card is the tool's name, and then its arguments as JSON. */
function callIn(text: string): AskedCall {
  const end = text.indexOf(" {\n");
  return { toolName: text.slice(0, end), arguments: JSON.parse(text.slice(end)) };
}

/** Frames one card, which the official renderer draws, and asks for the reason of a rejection. */
@customElement("chat-card")
export class ChatCard extends PageElement {
  @property({ attribute: false, hasChanged: differs }) card!: Card;
  @property({ attribute: false }) conversation!: Conversation;
  @state() private rejection: UserAction | undefined;
  private readonly action = new Action(this);

  protected override updated(changed: PropertyValues): void {
    if (changed.has("rejection")) this.querySelector("input")?.focus();
  }

  protected override render(): TemplateResult {
    const { node, processor, surfaceId, caption, text, diff } = this.card;
    const draw = (part: Types.AnyComponentNode | undefined): TemplateResult =>
      html`<a2ui-root .surfaceId=${surfaceId} .processor=${processor} .childComponents=${guard([part], () => [part])}></a2ui-root>`;
    const [title, , buttons] = partsOf(node);
    return html`<article data-caption=${caption} aria-label=${caption} aria-busy=${this.action.isBusy} ?hidden=${caption === "Agent" && !text}
      @context-request=${(event: ContextRequest) => provideContext(event, caption)} @a2uiaction=${this.press}>
      ${diff ? html`${draw(title)}<div class="stack">${fileChange(callIn(text), diff)}</div>${draw(buttons)}` : draw(node)}
      ${this.reasonForm()}${problem(this.action.error)}
    </article>`;
  }

  private press({ detail: { action, sourceComponentId } }: Events.StateEvent<"a2ui.action">): void {
    const userAction: UserAction = {
      name: action.name,
      surfaceId: this.card.surfaceId,
      sourceComponentId,
      timestamp: new Date().toISOString(),
      context: Object.fromEntries((action.context ?? []).map(({ key, value }) => [key, value.literalString])),
    };
    if (action.name === "reject") this.rejection = userAction;
    else this.decide(userAction);
  }

  private reasonForm(): Part {
    const { rejection } = this;
    if (!rejection) return nothing;
    const submit = submitted((values) =>
      this.decide({
        ...rejection,
        context: { ...rejection.context, reason: String(values.get("reason")).trim() || undefined },
      }),
    );
    return html`<form class="row reason" @submit=${submit}>
      <input name="reason" aria-label="Reason" placeholder="Tell the agent why (optional)" autocomplete="off">
      <button class="danger">Send rejection</button>
    </form>`;
  }

  private decide(userAction: UserAction): void {
    void this.action.run(async () => {
      await this.conversation.act(userAction);
      this.rejection = undefined;
      this.announce("decided");
    });
  }
}
