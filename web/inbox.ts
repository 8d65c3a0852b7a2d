import { html, nothing, type TemplateResult } from "lit";
import { repeat } from "lit/directives/repeat.js";
import type { About, InboxItem } from "./api/types.js";
import { icon } from "./ui/icons.js";
import { empty, whenLoaded } from "./ui/parts.js";
import { question } from "./ui/question.js";
import type { Resource } from "./ui/resource.js";
import { linkTo, linkToChatOf } from "./ui/route.js";

export function inboxView(inbox: Resource<InboxItem[]>, { chatRunnable }: About): TemplateResult {
  const entry = (item: InboxItem): TemplateResult => {
    const { runId, runName, path } = item;
    const title = [runName, ...path].join(" › ");
    return html`<article class="card stack" aria-label=${title}>
      <header class="row spread">
        <h2 class="titled" data-state="waiting">${icon("waiting")}${title}</h2>
        ${runName === chatRunnable ? html`<a href=${linkToChatOf(runId)}>Open the chat</a>` : nothing}
      </header>
      <a class="run-id" href=${linkTo("runs", runId)}>${runId}</a>
      ${question(runId, item)}
    </article>`;
  };
  return html`<div class="page narrow stack">
    <h1>Inbox</h1>
    ${whenLoaded(inbox, (items) =>
      items.length === 0
        ? empty("inbox", "Nothing waits for you", "When a run asks a question or needs an approval, it shows up here.")
        : html`${repeat(items, ({ runId, id }) => `${runId} ${id}`, entry)}`,
    )}
  </div>`;
}
