import { html, nothing, type PropertyValues, type TemplateResult } from "lit";
import { customElement, property, query, state } from "lit/decorators.js";
import { guard } from "lit/directives/guard.js";
import { repeat } from "lit/directives/repeat.js";
import { unsafeHTML } from "lit/directives/unsafe-html.js";
import type { About } from "../api/types.js";
import { renderMarkdown } from "../chat/markdown.js";
import type { SessionList } from "../chat/session-list.js";
import { PageElement } from "../ui/element.js";
import { formatValue } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { empty, loading, note, type Part, problem } from "../ui/parts.js";
import { INBOX_CHANGED, question } from "../ui/question.js";
import { goTo, linkTo } from "../ui/route.js";
import { AgentChat, newId } from "./agent-chat.js";
import type { UiMessage, UiPart } from "./ui-messages.js";
import "../chat/chat-composer.js";
import "../chat/session-list.js";

const card = (caption: string, body: unknown): TemplateResult =>
  html`<article data-caption=${caption} aria-label=${caption}><p class="caption">${caption}</p>${body}</article>`;

function cardsOf({ role }: UiMessage, { type, text = "", filename, input, output, errorText, state }: UiPart): Part {
  if (role === "user")
    return card("You", html`<p class="plain">${type === "file" ? (filename ?? "A file") : text}</p>`);
  if (type === "text")
    return card(
      "Agent",
      html`<section class="markdown">${guard([text], () => unsafeHTML(renderMarkdown(text)))}</section>`,
    );
  if (type === "reasoning") return html`<details><summary>Reasoning</summary><p class="plain">${text}</p></details>`;
  if (!type.startsWith("tool-")) return nothing;
  const result = state === "output-denied" ? "Not approved" : (errorText ?? output);
  return html`${card("tool call", html`<pre class="plain">${type.slice("tool-".length)} ${formatValue(input)}</pre>`)}
    ${result === undefined ? nothing : card("tool result", html`<pre class="value">${typeof result === "string" ? result : formatValue(result)}</pre>`)}`;
}

/** The chats with one agent or turn loop of the module. */
@customElement("agent-view")
export class AgentView extends PageElement {
  @property({ attribute: false }) about!: About;
  @property({ attribute: false }) name = "";
  /** None for a new chat. */
  @property({ attribute: false }) chatId: string | undefined;
  /** On a narrow screen the list takes the conversation's place. */
  @state() private showsList = false;
  @query("session-list") private list!: SessionList;
  private chat: AgentChat | undefined;

  override connectedCallback(): void {
    super.connectedCallback();
    window.addEventListener(INBOX_CHANGED, this.lookAgain);
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    window.removeEventListener(INBOX_CHANGED, this.lookAgain);
    this.chat?.close();
  }

  private readonly lookAgain = (): void => (this.chatId === undefined ? undefined : this.chat?.pickUp());

  protected override willUpdate(changed: PropertyValues): void {
    if (this.chat && (!changed.has("chatId") || this.chatId === this.chat.id)) return;
    this.chat?.close();
    this.showsList = false;
    this.chat = new AgentChat(this.name, this.chatId ?? newId(), () => this.requestUpdate());
    this.lookAgain();
  }

  protected override render(): TemplateResult {
    const { about, name, showsList } = this;
    const chat = this.chat as AgentChat;
    const { phase, runId } = chat;
    const toggleList = (): void => {
      this.showsList = !showsList;
    };
    const onSent = (): void => {
      if (this.isConnected && chat === this.chat) goTo("agents", name, chat.id);
      void this.list.sessions.refresh();
    };
    return html`<div class="chat-bar row spread">
        <h1 class="unseen">Agents</h1>
        <button class="quiet list-toggle" aria-expanded=${showsList} @click=${toggleList}>${icon("menu")}Chats</button>
        <select aria-label="Agent" @change=${({ target }: Event) => goTo("agents", (target as HTMLSelectElement).value)}>
          ${about.agents.map((agent) => html`<option .value=${agent} .selected=${agent === name}>${agent}</option>`)}
        </select>
        ${runId ? html`<a class="button quiet" href=${linkTo("runs", runId)}>${icon("runs")}View as a run</a>` : nothing}
      </div>
      <session-list class=${showsList ? "shown" : ""} .agent=${name} .current=${this.chatId}></session-list>
      <section class="conversation" aria-label="Conversation">
        <div class="scroller" tabindex="0">
          <div class="column stack">
            <div class="stack" role="log" aria-busy=${phase === "working"}>${this.cards(chat)}</div>
            ${repeat(
              chat.interrupts,
              ({ id }) => id,
              (open) => card("approval needed", html`<div class="stack">${question(runId as string, open)}</div>`),
            )}
            ${problem(chat.error)}
            <p class="progress" role="status">
              ${phase === "working" ? html`${icon("running")}Working…` : nothing}
              ${phase === "reconnecting" ? html`${icon("retrying")}Reconnecting…` : nothing}
            </p>
          </div>
        </div>
        <chat-composer class="column" .open=${async () => chat} .canStop=${phase === "working" || phase === "waiting"} @sent=${onSent}></chat-composer>
      </section>`;
  }

  private cards({ messages, phase }: AgentChat): Part {
    if (this.chatId === undefined)
      return empty("agents", `Talk to ${this.name}`, "The chat is a run, so it outlasts a reload and a restart.");
    if (phase === "loading") return loading();
    return html`${messages.map((message) => {
      const { state, error } = message.metadata ?? {};
      return html`${message.parts.map((part) => cardsOf(message, part))}
        ${problem(error ? { message: error } : undefined)}${note(state === "cancelled" ? "Stopped." : undefined)}`;
    })}`;
  }
}
