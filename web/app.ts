// The page's entry: the sign-in while the service wants a token, and otherwise the page itself.
import { html, type TemplateResult } from "lit";
import { customElement, state } from "lit/decorators.js";
import { token } from "./api/http.js";
import { PageElement } from "./ui/element.js";
import "./shell.js";
import "./sign-in.js";

@customElement("myelin-app")
export class App extends PageElement {
  @state() private needsToken = false;

  constructor() {
    super();
    window.addEventListener("token-refused", this.signOut);
  }

  private readonly signOut = (): void => {
    token.forget();
    this.needsToken = true;
  };

  private readonly enter = (): void => {
    this.needsToken = false;
  };

  protected override render(): TemplateResult {
    return this.needsToken
      ? html`<sign-in @signed-in=${this.enter}></sign-in>`
      : html`<page-shell @sign-out=${this.signOut}></page-shell>`;
  }
}
