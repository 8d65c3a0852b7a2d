import { LitElement } from "lit";

/** Draws without a shadow root, so that one style sheet, labels and forms work across the page. */
export class PageElement extends LitElement {
  protected override createRenderRoot(): HTMLElement {
    return this;
  }

  protected announce(type: string, detail?: unknown): void {
    this.dispatchEvent(new CustomEvent(type, { detail, bubbles: true }));
  }
}

/** A listener for "submit" that keeps the browser from leaving the page. */
export const submitted =
  (take: (values: FormData) => unknown) =>
  (event: SubmitEvent): void => {
    event.preventDefault();
    take(new FormData(event.target as HTMLFormElement));
  };
