import { html, nothing, type TemplateResult } from "lit";
import { customElement, property } from "lit/decorators.js";
import { keyed } from "lit/directives/keyed.js";
import { live } from "lit/directives/live.js";
import type { TriableTool } from "../api/types.js";
import { PageElement } from "../ui/element.js";
import { badge, iconButton, note, type Part } from "../ui/parts.js";
import type { NodeState, RunNode, Visit } from "./run-node.js";
import { toolForm } from "./try-tool.js";
import { VISIT_SECTIONS } from "./visit-sections.js";

/** One node's visits, one at a time, since a batch can have thousands. Fires "closed", and "visit-picked" with a `Visit`. */
@customElement("node-panel")
export class NodePanel extends PageElement {
  /** It changes in place. */
  @property({ attribute: false, hasChanged: () => true }) node!: RunNode;
  @property({ attribute: false }) visit: Visit | undefined;
  @property({ attribute: false }) runId = "";
  @property({ attribute: false }) isRunOpen = false;
  @property({ attribute: false }) canFork = true;
  @property({ attribute: false }) tool: TriableTool | undefined;

  protected override firstUpdated(): void {
    this.querySelector("h2")?.focus();
  }

  protected override render(): TemplateResult {
    const { visit, runId, isRunOpen, canFork, tool } = this;
    const { name, kind, visits, blockedBy, key, parent, state: nodeState } = this.node;
    const triggers = parent?.outline?.triggerGroups.filter(({ to }) => to === key) ?? [];
    const close = (): void => this.announce("closed");
    const sections = visit && VISIT_SECTIONS.map((section) => section({ runId, isRunOpen, visit, canFork, tool }));
    return html`<section class="card stack" aria-label="Node ${name}" @keydown=${({ key }: KeyboardEvent) => key === "Escape" && close()}>
      <header class="row">
        <h2 class="grow" tabindex="-1">${name} <span class="hint">${tool ? "Tool" : kind === "Lambda" ? "Function" : kind}</span></h2>
        ${nodeState === "idle" ? nothing : badge(nodeState)}${iconButton("close", "Close", close)}
      </header>
      ${note(blockedBy)}
      ${triggers.map(({ sources }) => note(`Runs once ${sources.join(" and ")} have all fired.`))}
      ${visit && visits.length > 1 ? this.pager(visits, visits.lastIndexOf(visit) + 1) : nothing}
      ${visit ? keyed(visit.id, sections) : html`<p class="muted">${this.whyNoVisit(nodeState)}</p>${tool ? toolForm(tool) : nothing}`}
    </section>`;
  }

  private whyNoVisit(nodeState: NodeState): string {
    if (nodeState === "skipped") return "The run took another way.";
    return nodeState !== "idle" && this.node.children.size > 0
      ? "Pick a node within it to see its visits."
      : "It has no visits in this run.";
  }

  /** `number` counts from 1. */
  private pager(visits: readonly Visit[], number: number): Part {
    const count = visits.length;
    const pick = (wanted: number): void =>
      this.announce("visit-picked", visits[Math.min(count, Math.max(1, Math.round(wanted) || 1)) - 1]);
    const { failures } = this.node;
    const shown = failures.indexOf(this.visit as Visit);
    const hasOther = failures.length > (shown < 0 ? 0 : 1);
    const pickFailure = (): void => this.announce("visit-picked", failures[(shown + 1) % failures.length]);
    return html`<div class="row pager">
      ${iconButton("left", "Earlier visit", () => pick(number - 1), number === 1)}
      <label class="row">Visit <input type="number" min="1" max=${count} .value=${live(String(number))}
        @input=${({ target }: Event) => pick((target as HTMLInputElement).valueAsNumber)}> of ${count.toLocaleString()}</label>
      ${iconButton("right", "Later visit", () => pick(number + 1), number === count)}
    </div>
    ${hasOther ? html`<button class="link" @click=${pickFailure}>Next failed visit</button>` : nothing}`;
  }
}
