import { html, nothing, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { PageElement } from "./element.js";

/** Its content is drawn only while it is open, since that may be large. */
@customElement("folded-part")
export class FoldedPart extends PageElement {
  @property({ attribute: false }) summary: string | TemplateResult = "";
  @property({ attribute: false }) draw!: () => unknown;
  @state() private isOpen = false;

  protected override render(): TemplateResult {
    const toggled = ({ target }: Event): void => {
      this.isOpen = (target as HTMLDetailsElement).open;
    };
    return html`<details @toggle=${toggled}>
      <summary>${this.summary}</summary>${this.isOpen ? html`<div class="stack">${this.draw()}</div>` : nothing}
    </details>`;
  }
}

export const folded = (summary: string | TemplateResult, draw: () => unknown): TemplateResult =>
  html`<folded-part .summary=${summary} .draw=${draw}></folded-part>`;
