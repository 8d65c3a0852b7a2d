// One message, as a model was sent it or gave it.
import { html, nothing, type TemplateResult } from "lit";
import type { Message } from "../api/types.js";
import { folded } from "../ui/folded.js";
import { revealUnseen } from "../ui/format.js";
import type { Part } from "../ui/parts.js";
import "../ui/value-view.js";

/** These have no place of their own in the view. */
const OTHER_FIELDS = ["parts", "blocks", "extra"] as const;

export const isReply = (value: unknown): value is Message =>
  (value as Message | undefined)?.role === "assistant" && typeof (value as Message).content === "string";

const piece = (caption: string | TemplateResult, value: unknown): TemplateResult =>
  html`<p class="hint">${caption}</p><value-view .value=${value}></value-view>`;

const idOf = (id: string | undefined): Part => (id ? html` <span class="run-id">${id}</span>` : nothing);

function body(message: Message): TemplateResult {
  const { content, reasoning, toolCalls } = message;
  const calls = Array.isArray(toolCalls) ? toolCalls : [];
  const text = html`<value-view .value=${content}></value-view>`;
  return html`${reasoning ? html`<div class="reasoning">${piece("Reasoning", reasoning)}</div>` : nothing}
    ${content ? text : calls.length > 0 ? nothing : html`<p class="muted">No text</p>`}
    ${calls.map(({ id, name, arguments: given }) => piece(html`Calls <code>${name}</code>${idOf(id)}`, given))}`;
}

/** `number` is its place in the request, from 1. */
export function sentMessage(message: Message, number: number, isNew = false): TemplateResult {
  const { role, name, toolName, toolCallId } = message;
  const author = toolName ?? name;
  return html`<article class="message ${isNew ? "new" : ""}" aria-label="Message ${number}${isNew ? ", new" : ""}">
    <header class="row">
      <span class="grow"><span class="muted">${number}</span> <strong>${role}</strong>
        ${author ? html`<code>${revealUnseen(author)}</code>` : nothing}${idOf(toolCallId)}</span>
      ${isNew ? html`<span class="badge">new</span>` : nothing}
    </header>
    ${body(message)}
    ${OTHER_FIELDS.map((key) => (message[key] ? folded(key, () => html`<value-view .value=${message[key]}></value-view>`) : nothing))}
  </article>`;
}

export function replySection(title: string, reply: Message, hint?: string): TemplateResult {
  return html`<section class="message" aria-label=${title}>
    <h3>${title}</h3>
    ${hint ? html`<p class="hint">${hint}</p>` : nothing}
    ${body(reply)}
    ${folded("The reply as JSON", () => html`<value-view .value=${reply}></value-view>`)}
  </section>`;
}
