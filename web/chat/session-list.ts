import { html, type TemplateResult } from "lit";
import { customElement, property } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { request, sessionPath } from "../api/http.js";
import type { SessionSummary } from "../api/types.js";
import { goTo, linkTo } from "../route.js";
import { Action } from "../ui/action.js";
import { PageElement } from "../ui/element.js";
import { formatDay } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { iconButton, problem, whenLoaded } from "../ui/parts.js";
import { inboxChanged } from "../ui/question.js";
import { Resource } from "../ui/resource.js";

@customElement("session-list")
export class SessionList extends PageElement {
  @property({ attribute: false }) current: string | undefined;
  readonly sessions = new Resource<SessionSummary[]>(
    this,
    () => "/sessions",
    () => 4000,
  );
  /** The list comes from an index that lags, and would show these for a while yet. */
  private readonly deleted = new Set<string>();
  private readonly action = new Action(this);

  protected override render(): TemplateResult {
    return html`<a class="button" href=${linkTo("chat")}>${icon("plus")}New chat</a>
      ${problem(this.action.error)}
      <nav aria-label="Chats">${whenLoaded(this.sessions, (all) => {
        const sessions = all.filter(({ id }) => !this.deleted.has(id));
        if (sessions.length === 0) return html`<p class="loading">No chats yet</p>`;
        return html`<ul>${repeat(
          sessions,
          ({ id }) => id,
          (session) => this.entry(session),
        )}</ul>`;
      })}</nav>`;
  }

  private entry(session: SessionSummary): TemplateResult {
    const { id, title, created_at } = session;
    return html`<li>
      <a href=${linkTo("chat", id)} aria-current=${id === this.current ? "page" : "false"}>
        <span class="clipped">${title}</span><span class="hint">${formatDay(created_at)}</span>
      </a>
      ${iconButton("remove", `Delete ${title}`, () => this.delete(session), this.action.isBusy)}
    </li>`;
  }

  private delete({ id, title }: SessionSummary): void {
    if (!confirm(`Delete "${title}" and its uploads for good?`)) return;
    void this.action.run(async () => {
      await request(sessionPath(id), { method: "DELETE" });
      this.deleted.add(id);
      inboxChanged();
      if (id === this.current) goTo("chat");
    });
  }
}
