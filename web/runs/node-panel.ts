import { html, nothing, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { live } from "lit/directives/live.js";
import { Action } from "../ui/action.js";
import { PageElement } from "../ui/element.js";
import { formatMoment, formatSpan, formatUsage } from "../ui/format.js";
import { badge, iconButton, note, type Part, problem } from "../ui/parts.js";
import { facts, valueSection } from "./details.js";
import { forkRun } from "./fork.js";
import type { NodeState, RunNode, Visit } from "./run-node.js";
import "../ui/schema-form.js";
import { TAKES_INPUT } from "../../src/format/index.js";

/** One node's visits, one at a time, since a batch can have thousands. Fires "closed". */
@customElement("node-panel")
export class NodePanel extends PageElement {
  /** It changes in place. */
  @property({ attribute: false, hasChanged: () => true }) node!: RunNode;
  @property({ attribute: false }) runId = "";
  @property({ attribute: false }) canFork = true;
  /** Counted from 1. Until one is picked, the panel shows the failure or else keeps to the latest. */
  @state() private picked: number | undefined;
  private readonly action = new Action(this);

  protected override firstUpdated(): void {
    this.querySelector("h2")?.focus();
  }

  protected override render(): TemplateResult {
    const { name, kind, visits, blockedBy, key, parent, state: nodeState } = this.node;
    const failure = nodeState === "failed" ? visits.findLastIndex(({ outcome }) => outcome === "failed") + 1 : 0;
    const number = this.picked ?? (failure || visits.length);
    const visit = visits[number - 1];
    const triggers = parent?.outline?.triggerGroups.filter(({ to }) => to === key) ?? [];
    const close = (): void => this.announce("closed");
    return html`<section class="card stack" aria-label="Node ${name}" @keydown=${({ key }: KeyboardEvent) => key === "Escape" && close()}>
      <header class="row">
        <h2 class="grow" tabindex="-1">${name} <span class="hint">${kind === "Lambda" ? "Function" : kind}</span></h2>
        ${nodeState === "idle" ? nothing : badge(nodeState)}${iconButton("close", "Close", close)}
      </header>
      ${note(blockedBy)}
      ${triggers.map(({ sources }) => note(`Runs once ${sources.join(" and ")} have all fired.`))}
      ${visits.length > 1 ? this.pager(number, visits.length) : nothing}
      ${visit ? this.visit(visit) : html`<p class="muted">${this.whyNoVisit(nodeState)}</p>`}
    </section>`;
  }

  private whyNoVisit(nodeState: NodeState): string {
    if (nodeState === "skipped") return "The run took another way.";
    return nodeState !== "idle" && this.node.children.size > 0
      ? "Pick a node within it to see its visits."
      : "It has no visits in this run.";
  }

  private pager(number: number, count: number): TemplateResult {
    const pick = (wanted: number): void => {
      this.picked = Math.min(count, Math.max(1, Math.round(wanted) || 1));
    };
    return html`<div class="row pager">
      ${iconButton("left", "Earlier visit", () => pick(number - 1), number === 1)}
      <label class="row">Visit <input type="number" min="1" max=${count} .value=${live(String(number))}
        @input=${({ target }: Event) => pick((target as HTMLInputElement).valueAsNumber)}> of ${count.toLocaleString()}</label>
      ${iconButton("right", "Later visit", () => pick(number + 1), number === count)}
    </div>`;
  }

  private visit(visit: Visit): TemplateResult {
    const { path, input, output, text, error, retry, usage, startedAt, endedAt, outcome } = visit;
    return html`${facts({
      Path: path,
      Outcome: this.node.visits.length > 1 && outcome,
      Started: startedAt && formatMoment(startedAt),
      Took: formatSpan(startedAt, endedAt),
      Tokens: usage && formatUsage(usage),
    })}
      ${note(retry && `Attempt ${retry.attempt} failed: ${retry.message}`)}${problem(error)}
      ${valueSection("Input", input)}
      ${outcome === "done" ? valueSection("Output", output) : nothing}
      ${text ? valueSection("Output so far", text) : nothing}
      ${this.forkForm(visit)}`;
  }

  private forkForm({ id, kind }: Visit): Part {
    if (!this.canFork || kind === "undo") return nothing;
    const fork = (input?: unknown): Promise<void> => forkRun(this.runId, { before: id, input });
    const description = "A new run begins just before this visit.";
    if (TAKES_INPUT.includes(kind)) {
      return html`<schema-form class="fork" label="Replacement input" verb="Fork from here" .send=${fork}
        .schema=${{ description: `${description} Leave this empty to keep its input.` }}></schema-form>`;
    }
    return html`${problem(this.action.error)}<div class="fork row">
      <button class="primary" aria-busy=${this.action.isBusy} @click=${() => this.action.run(fork)}>Fork from here</button>
      <span class="hint">${description}</span>
    </div>`;
  }
}
