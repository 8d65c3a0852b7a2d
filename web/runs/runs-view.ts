import { html, nothing, type TemplateResult } from "lit";
import { customElement, property } from "lit/decorators.js";
import { repeat } from "lit/directives/repeat.js";
import type { About, ListedRun } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { formatDay, formatSpan } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { badge, empty, whenLoaded } from "../ui/parts.js";
import { Resource } from "../ui/resource.js";
import { linkTo, linkToChatOf } from "../ui/route.js";
import "./start-run.js";

const STATES: ListedRun["state"][] = ["running", "waiting", "completed", "failed", "cancelled"];
const PAGE_SIZE = 100;
/** The most that the service lists. */
const MAX_RUNS = 1000;

@customElement("runs-view")
export class RunsView extends PageElement {
  @property({ attribute: false }) about!: About;
  private filter = "";
  private limit = PAGE_SIZE;
  private readonly runs = new Resource<ListedRun[]>(
    this,
    () => `/runs?limit=${this.limit}${this.filter && `&state=${this.filter}`}`,
    () => 3000,
  );

  protected override render(): TemplateResult {
    return html`<div class="page runs-page">
      <header class="row spread">
        <h1>Runs</h1>
        <select aria-label="Show" @change=${this.setFilter}>
          <option value="">All states</option>${STATES.map((state) => html`<option>${state}</option>`)}
        </select>
      </header>
      <start-run></start-run>
      <section class="card run-list" aria-label="Runs">${whenLoaded(this.runs, (runs) => this.list(runs))}</section>
    </div>`;
  }

  private setFilter({ target }: Event): void {
    this.filter = (target as HTMLSelectElement).value;
    void this.runs.refresh();
  }

  private showMore(): void {
    this.limit += PAGE_SIZE;
    void this.runs.refresh();
  }

  private list(runs: ListedRun[]): TemplateResult {
    if (runs.length === 0) {
      return empty(
        "runs",
        this.filter ? `No ${this.filter} runs` : "No runs yet",
        "Start one, and watch it go through its graph.",
      );
    }
    const hasMore = runs.length === this.limit && this.limit < MAX_RUNS;
    return html`<ul>${repeat(
      runs,
      ({ id }) => id,
      (run) => this.entry(run),
    )}</ul>
      ${hasMore ? html`<button class="quiet more" @click=${this.showMore}>Show more</button>` : nothing}`;
  }

  private entry({ id, name, state, startedAt, endedAt }: ListedRun): TemplateResult {
    const isSession = name === this.about.chatRunnable;
    return html`<li><a href=${isSession ? linkToChatOf(id) : linkTo("runs", id)}>
      <strong class="titled">${isSession ? html`${icon("chat")}Chat` : name}</strong>
      <span class="run-id clipped">${id}</span>
      ${isSession && state === "running" ? html`<span class="badge">${icon("idle")}open</span>` : badge(state)}
      <span class="hint">${[formatDay(startedAt), formatSpan(startedAt, endedAt)].filter(Boolean).join(" · ")}</span>
    </a></li>`;
  }
}
