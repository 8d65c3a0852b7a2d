import { html, nothing, type PropertyValues, type TemplateResult } from "lit";
import { customElement, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { type ApiError, isOutage, token } from "./api/http.js";
import type { About, InboxItem } from "./api/types.js";
import logo from "./icon.svg";
import { inboxView } from "./inbox.js";
import { PageElement } from "./ui/element.js";
import { icon } from "./ui/icons.js";
import { moduleReloaded } from "./ui/module-resource.js";
import { type Part, whenLoaded } from "./ui/parts.js";
import { INBOX_CHANGED } from "./ui/question.js";
import { Resource } from "./ui/resource.js";
import { currentRoute, linkTo, type Route } from "./ui/route.js";
import "./agents/agent-view.js";
import "./chat/chat-view.js";
import "./runs/run-view.js";
import "./runs/runs-view.js";

const RELOAD_POLL_MS = 1000;
const TITLES: Record<Route["view"], string> = { chat: "Chat", agents: "Agents", runs: "Runs", inbox: "Inbox" };

/** The navigation, and the view that the address names. Fires "sign-out". */
@customElement("page-shell")
export class Shell extends PageElement {
  @state() private route = currentRoute();
  private readonly about: Resource<About> = new Resource(
    this,
    () => "/about",
    () => (this.about.value?.module ? RELOAD_POLL_MS : undefined),
  );
  /** Which load of the module the page shows. It is 0 after an outage, since a service that restarts counts from 1 again. */
  private load: number | undefined;
  private readonly inbox = new Resource<InboxItem[]>(
    this,
    () => "/interrupts",
    () => (this.route.view === "inbox" ? 2000 : 5000),
  );

  override connectedCallback(): void {
    super.connectedCallback();
    window.addEventListener("hashchange", this.navigate);
    window.addEventListener(INBOX_CHANGED, this.inbox.refresh);
  }

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    window.removeEventListener("hashchange", this.navigate);
    window.removeEventListener(INBOX_CHANGED, this.inbox.refresh);
  }

  private readonly navigate = (): void => {
    this.route = currentRoute();
    if (this.route.view === "inbox") void this.inbox.refresh();
  };

  protected override updated(changed: PropertyValues): void {
    const load = this.about.error ? 0 : this.about.value?.module?.loads;
    if (load && this.load !== undefined && load !== this.load) moduleReloaded();
    this.load = load;
    const count = this.inbox.value?.length;
    document.title = `${count ? `(${count}) ` : ""}${TITLES[this.shown]} · Myelin`;
    // The link that was followed may be gone, and the keyboard's place with it.
    if (changed.get("route") && document.activeElement === document.body) this.querySelector("main")?.focus();
  }

  /** Without the assistant, the page opens on what there is. */
  private get shown(): Route["view"] {
    const { hasAssistant = true, agents = [] } = this.about.value ?? {};
    const { view } = this.route;
    if ((view !== "chat" || hasAssistant) && (view !== "agents" || agents.length > 0)) return view;
    return agents.length > 0 ? "agents" : "runs";
  }

  protected override render(): TemplateResult {
    const { hasAssistant = true, agents = [] } = this.about.value ?? {};
    return html`<header class="top">
        <span class="brand"><img src=${logo} alt="" width="24" height="24"><span>Myelin</span></span>
        <nav aria-label="Main">${hasAssistant ? this.tab("chat") : nothing}${agents.length > 0 ? this.tab("agents") : nothing}${this.tab("runs")}${this.tab("inbox", this.inbox.value?.length)}</nav>
        ${token.get() ? html`<button class="quiet" @click=${() => this.announce("sign-out")}>Sign out</button>` : nothing}
      </header>
      ${this.outage()}${this.loadError()}
      <main tabindex="-1">${whenLoaded(this.about, (about) => this.view(about))}</main>`;
  }

  private tab(view: Route["view"], count = 0): TemplateResult {
    return html`<a href=${linkTo(view)} aria-current=${view === this.shown ? "page" : "false"}>
      ${icon(view)}${TITLES[view]} ${count > 0 ? html`<span class="count">${count}</span>` : nothing}
    </a>`;
  }

  /** The inbox is asked for on every view, so it is the first to know. */
  private outage(): Part {
    if (!isOutage(this.inbox.error)) return nothing;
    const lost = (this.inbox.error as ApiError).status === 503 ? "Temporal" : "The service";
    return html`<p class="outage" role="alert">${icon("retrying")}${lost} cannot be reached. The page carries on when it is back.</p>`;
  }

  private loadError(): Part {
    const error = this.about.value?.module?.error;
    if (error === undefined) return nothing;
    return html`<div class="load-error" role="alert">
      <p class="titled">${icon("failed")}The module did not load. The last good code keeps serving.</p>
      <pre tabindex="0">${error}</pre>
    </div>`;
  }

  private view(about: About): TemplateResult {
    const view = this.shown;
    const { id, chat } = view === this.route.view ? this.route : ({} as Partial<Route>);
    if (view === "agents") {
      const name = id ?? (about.agents[0] as string);
      return html`${keyed(name, html`<agent-view .about=${about} .name=${name} .chatId=${chat}></agent-view>`)}`;
    }
    if (view === "inbox") return inboxView(this.inbox, about);
    if (view === "chat") return html`<chat-view .about=${about} .sessionId=${id}></chat-view>`;
    if (id === undefined) return html`<runs-view .about=${about} .query=${this.route.query}></runs-view>`;
    return html`${keyed(id, html`<run-view .about=${about} .runId=${id}></run-view>`)}`;
  }
}
