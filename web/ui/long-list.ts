import { html, nothing, type TemplateResult } from "lit";
import { customElement, property, state } from "lit/decorators.js";
import { PageElement } from "./element.js";

/** Draws a list's first items, and more on request, since one visit can have thousands of steps. */
@customElement("long-list")
export class LongList extends PageElement {
  @property({ attribute: false }) items: readonly unknown[] = [];
  @property({ attribute: false }) draw!: (item: unknown) => TemplateResult;
  @state() private count = 20;

  protected override render(): TemplateResult {
    const { items, count } = this;
    const showMore = (): void => {
      this.count *= 3;
    };
    return html`<ul>${items.slice(0, count).map((item) => html`<li>${this.draw(item)}</li>`)}</ul>
      ${items.length > count ? html`<button class="link" @click=${showMore}>Show more of ${items.length.toLocaleString()}</button>` : nothing}`;
  }
}
