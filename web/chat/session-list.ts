import { html, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import { asError, chatPath, request, sessionPath } from "../api/http.js";
import type { SessionSummary } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { formatDay } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { iconButton, problem, whenLoaded } from "../ui/parts.js";
import { inboxChanged } from "../ui/question.js";
import { Resource } from "../ui/resource.js";
import { linkTo } from "../ui/route.js";

/** Temporal can take half a minute to forget a session, so these leave the list at once. */
const deleted = new Set<string>();
/** The service then finishes a deletion alone. A browser has six connections to it, and a few deletions would hold them all. */
const DELETION_WAIT_MS = 3000;

@customElement("session-list")
export class SessionList extends PageElement {
  @property({ attribute: false }) current: string | undefined;
  /** Its chats are listed, in place of the assistant's sessions. */
  @property({ attribute: false }) agent: string | undefined;
  readonly sessions = new Resource<SessionSummary[]>(
    this,
    () => (this.agent ? chatPath(this.agent) : "/sessions"),
    () => 4000,
  );
  @state() private error: Error | undefined;

  protected override render(): TemplateResult {
    return html`<a class="button" href=${this.linkTo()}>${icon("plus")}New chat</a>
      ${problem(this.error)}
      <nav aria-label="Chats">${whenLoaded(this.sessions, (all) => {
        const sessions = all.filter(({ id }) => !deleted.has(id));
        if (sessions.length === 0) return html`<p class="loading">No chats yet</p>`;
        return html`<ul>${repeat(
          sessions,
          ({ id }) => id,
          (session) => this.entry(session),
        )}</ul>`;
      })}</nav>`;
  }

  private linkTo(...id: string[]): string {
    return this.agent ? linkTo("agents", this.agent, ...id) : linkTo("chat", ...id);
  }

  private entry(session: SessionSummary): TemplateResult {
    const { id, title, created_at, startedAt = "" } = session;
    return html`<li>
      <a href=${this.linkTo(id)} aria-current=${id === this.current ? "page" : "false"}>
        <span class="clipped">${title}</span><span class="hint">${formatDay(created_at ?? startedAt)}</span>
      </a>
      ${iconButton("remove", `Delete ${title}`, () => this.delete(session))}
    </li>`;
  }

  private async delete({ id, title }: SessionSummary): Promise<void> {
    if (!confirm(`Delete "${title}" and its uploads for good?`)) return;
    deleted.add(id);
    this.error = undefined;
    this.requestUpdate();
    if (id === this.current) location.hash = this.linkTo();
    const signal = AbortSignal.timeout(DELETION_WAIT_MS);
    try {
      await request(this.agent ? chatPath(this.agent, id) : sessionPath(id), { method: "DELETE", signal });
    } catch (error) {
      if (signal.aborted) return;
      deleted.delete(id);
      this.error = new Error(`"${title}" was not deleted. ${asError(error).message}`);
    }
    inboxChanged();
  }
}
