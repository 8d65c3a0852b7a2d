import { html, nothing, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { repeat } from "lit/directives/repeat.js";
import { post, runPath } from "../api/http.js";
import type { About, Interrupt, RunDetails, Runnable, TriableTool } from "../api/types.js";
import { Action } from "../ui/action.js";
import { facts, valueSection } from "../ui/details.js";
import { PageElement } from "../ui/element.js";
import { formatMoment, formatSpan, formatUsage } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { ModuleResource } from "../ui/module-resource.js";
import { badge, note, type Part, problem, whenLoaded } from "../ui/parts.js";
import { inboxChanged, question } from "../ui/question.js";
import { Resource } from "../ui/resource.js";
import { linkTo, linkToChatOf } from "../ui/route.js";
import { forkRun } from "./fork.js";
import { recordingCard, type SavedRecording, saveRecording } from "./recording.js";
import { RunLoader } from "./run-loader.js";
import type { RunModel } from "./run-model.js";
import type { RunNode, Visit } from "./run-node.js";
import { TOOL_LABEL } from "./tool-label.js";
import "./node-panel.js";
import "./run-graph.js";
import "./run-result.js";
import "./run-timeline.js";

/** Events tell of nearly everything. The status adds the tokens so far, and task queues that lack a worker. */
const STATUS_MS = 10_000;
const SHOWN_QUESTIONS = 10;

const isOpen = ({ state: phase }: RunDetails): boolean => phase === "running" || phase === "waiting";

function livePhaseOf(
  { isWaiting, root, interrupts }: RunModel,
  { blocked }: RunDetails,
): "running" | "waiting" | "sleeping" {
  // No event says that all of a run waits for messages.
  if (isWaiting || blocked.length > 0 || (root.state === "waiting" && interrupts.size === 0)) return "waiting";
  return root.state === "sleeping" ? "sleeping" : "running";
}

@customElement("run-view")
export class RunView extends PageElement {
  @property({ attribute: false }) about!: About;
  @property({ attribute: false }) runId = "";
  /** By path and id, because the model is replaced once the whole of a long run has been read. */
  @state() private picked: { path: string[]; visit?: string } | undefined;
  @state() private saved: SavedRecording | undefined;
  private readonly tools = new ModuleResource<TriableTool[]>(this, () => "/tools");
  private readonly runnables = new Resource<Runnable[]>(this, () => "/runnables");
  private readonly details: Resource<RunDetails> = new Resource(
    this,
    () => `${runPath(this.runId)}?result=false`,
    () => (this.details.value && isOpen(this.details.value) ? STATUS_MS : undefined),
  );
  private readonly action = new Action(this);
  private readonly saving = new Action(this);
  /** The interrupts for whose diffs the status has been read. */
  private readonly lookedUp = new Set<string>();
  private loader: RunLoader | undefined;
  private hasSeenEnd = false;

  override disconnectedCallback(): void {
    super.disconnectedCallback();
    this.loader?.close();
  }

  private get selected(): RunNode | undefined {
    return this.picked && this.loader?.follower.model.root.descendantAt(this.picked.path);
  }

  protected override willUpdate(): void {
    const [details, runnables] = [this.details.value, this.runnables.value];
    if (!details || !runnables || !this.isConnected) return;
    this.loader ??= new RunLoader(details, runnables, () => this.requestUpdate());
    if (this.loader.follower.model.hasEnded && isOpen(details) && !this.hasSeenEnd) {
      this.hasSeenEnd = true;
      void this.details.refresh();
    }
    if (this.loader.follower.hasCaughtUp) this.lookUpDiffs(this.loader.follower.model, details);
  }

  /** The event of an approval has no diff. */
  private lookUpDiffs({ interrupts }: RunModel, details: RunDetails): void {
    const unknown = [...interrupts.keys()]
      .slice(0, SHOWN_QUESTIONS)
      .filter((id) => !this.lookedUp.has(id) && !details.interrupts.some((open) => open.id === id));
    for (const id of unknown) this.lookedUp.add(id);
    if (unknown.length > 0) void this.details.refresh();
  }

  protected override render(): Part {
    return whenLoaded(this.details, (details) =>
      whenLoaded(this.runnables, () => (this.loader ? this.page(details, this.loader) : nothing)),
    );
  }

  private page(details: RunDetails, { follower, isLoadingEarlier }: RunLoader): TemplateResult {
    const { model, hasCaughtUp } = follower;
    const isLive = isOpen(details) && hasCaughtUp && !model.hasEnded;
    const phase = isLive ? livePhaseOf(model, details) : details.state;
    const isSession = details.name === this.about.chatRunnable;
    const { selected } = this;
    const visit = model.visitsById.get(this.picked?.visit ?? "") ?? selected?.notableVisit;
    const trial = details.labels?.[TOOL_LABEL];
    return html`<header class="run-head row">
        <a class="button quiet square" href=${linkTo("runs")} aria-label="All runs">${icon("left")}</a>
        <div class="grow">
          <div class="row"><h1>${trial === undefined ? details.name : `Trial of ${trial}`}</h1><span role="status" aria-label="State">${badge(phase)}</span></div>
          <span class="run-id">${details.id}</span>
        </div>
        <div class="row">${this.buttons(details, isSession)}</div>
      </header>
      <run-graph .model=${model} .selected=${selected} @node-picked=${this.pickNode}></run-graph>
      <run-timeline .model=${model} .selected=${visit} @visit-picked=${this.pickVisit}></run-timeline>
      <aside class="stack" aria-label="Details">
        ${problem(this.action.error)}${problem(this.saving.error)}${problem(follower.error)}
        ${this.saved ? recordingCard(this.saved, isSession, this.closeRecording) : nothing}
        ${note(follower.isReconnecting ? "Reconnecting…" : undefined)}
        ${note(follower.isPartial ? "Temporal no longer has this run's early history, so the graph shows only its later part." : undefined)}
        ${note(isLoadingEarlier ? "This is the latest part of a long run. The earlier part is loading…" : undefined)}
        ${details.unservedQueues.map((queue) => note(`No worker is polling the task queue "${queue}".`))}
        ${selected ? this.panel(selected, visit, details) : nothing}
        ${isLive ? this.questions(model, details) : nothing}
        ${this.summary(details, model, hasCaughtUp || follower.error !== undefined)}
      </aside>`;
  }

  private panel(node: RunNode, visit: Visit | undefined, details: RunDetails): TemplateResult {
    const { name } = details;
    const place = JSON.stringify(node.path);
    const tool = this.tools.value?.find(({ runnable, path }) => runnable === name && JSON.stringify(path) === place);
    const panel = html`<node-panel .node=${node} .visit=${visit} .tool=${tool} .runId=${this.runId} .isRunOpen=${isOpen(details)}
      .canFork=${name !== this.about.chatRunnable} @visit-picked=${this.pickVisit} @closed=${this.closePanel}></node-panel>`;
    return html`${keyed(place, panel)}`;
  }

  private pickNode({ detail }: CustomEvent<RunNode>): void {
    this.picked = { path: detail.path };
  }

  private pickVisit({ detail }: CustomEvent<Visit>): void {
    this.picked = { path: detail.node.path, visit: detail.id };
  }

  private closePanel(): void {
    this.querySelector<HTMLElement>(".node-button[aria-pressed=true]")?.focus();
    this.picked = undefined;
  }

  private buttons(details: RunDetails, isSession: boolean): TemplateResult {
    const { action } = this;
    const { link, id } = details;
    const retry = (): Promise<void> => action.run(() => forkRun(id));
    return html`${isSession ? html`<a class="button" href=${linkToChatOf(id)}>${icon("chat")}Open the chat</a>` : nothing}
      ${link && /^https?:/.test(link) ? html`<a class="button" href=${link} target="_blank" rel="noopener noreferrer">Temporal Web UI${icon("away")}</a>` : nothing}
      <button class="download" aria-busy=${this.saving.isBusy} @click=${this.download}>${icon("download")}Download recording</button>
      ${details.state === "failed" ? html`<button class="primary" aria-busy=${action.isBusy} @click=${retry}>Retry from the failed node</button>` : nothing}
      ${isOpen(details) && !isSession ? html`<button class="danger" aria-busy=${action.isBusy} @click=${this.cancel}>Cancel run</button>` : nothing}`;
  }

  private download(): void {
    void this.saving.run(async () => {
      this.saved = await saveRecording(this.runId);
      await this.updateComplete;
      this.querySelector<HTMLElement>(".recording h2")?.focus({ preventScroll: true });
      this.querySelector(".recording")?.scrollIntoView({ block: "nearest" });
    });
  }

  private readonly closeRecording = (): void => {
    this.querySelector<HTMLElement>("button.download")?.focus();
    this.saved = undefined;
  };

  private cancel(): void {
    if (!confirm("Cancel this run? It cannot be resumed.")) return;
    void this.action.run(async () => {
      await post(`${runPath(this.runId)}/cancel`);
      inboxChanged();
      await this.details.refresh();
    });
  }

  private questions({ interrupts, refusals }: RunModel, details: RunDetails): TemplateResult {
    const card = (interrupt: Interrupt): TemplateResult => {
      const refusal = refusals.get(interrupt.id);
      const diff = details.interrupts.find(({ id }) => id === interrupt.id)?.diff;
      const isPicked = this.selected?.questions.has(interrupt.id);
      return html`<section class="card stack asking ${isPicked ? "picked" : ""}" aria-label="Question">
        <h2 class="titled" data-state="waiting">${icon("waiting")}${interrupt.path.join(" › ") || "The run"} waits for an answer</h2>
        ${question(this.runId, { ...interrupt, diff, refusal })}
      </section>`;
    };
    const more = interrupts.size - SHOWN_QUESTIONS;
    return html`${repeat([...interrupts.values()].slice(0, SHOWN_QUESTIONS), ({ id }) => id, card)}
      ${note(more > 0 ? `${more.toLocaleString()} more follow these.` : undefined)}`;
  }

  private summary(details: RunDetails, { start }: RunModel, isDrawn: boolean): TemplateResult {
    const startedAt = start?.time ?? details.startedAt;
    return html`<section class="card stack" aria-label="Run">
      <h2>Run</h2>
      ${facts({
        Started: formatMoment(startedAt),
        Took: formatSpan(startedAt, details.endedAt),
        Tokens: details.usage && formatUsage(details.usage),
      })}
      ${problem(details.error)}
      ${note(start?.forkOf && html`A fork of <a href=${linkTo("runs", start.forkOf)}>${start.forkOf}</a>, which shows what ran before.`)}
      ${start && !start.forkOf ? valueSection("Input", start.input) : nothing}
      ${details.state === "completed" && isDrawn ? html`<run-result .runId=${this.runId}></run-result>` : nothing}
      ${this.selected ? nothing : html`<p class="hint">Pick a node or a visit to see what it was given and what it did.</p>`}
    </section>`;
  }
}
