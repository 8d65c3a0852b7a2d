import { html, type TemplateResult } from "lit";
import { customElement } from "lit/decorators.js";
import { ApiError, request, token } from "./api/http.js";
import logo from "./icon.svg";
import { Action } from "./ui/action.js";
import { PageElement, submitted } from "./ui/element.js";
import { problem } from "./ui/parts.js";

/** Fires "signed-in" once the service has taken a token. */
@customElement("sign-in")
export class SignIn extends PageElement {
  private readonly action = new Action(this);

  protected override firstUpdated(): void {
    this.querySelector("input")?.focus();
  }

  protected override render(): TemplateResult {
    const submit = submitted((values) => this.action.run(() => this.signIn(String(values.get("token")).trim())));
    return html`<main><form class="card stack" @submit=${submit}>
      <img src=${logo} alt="" width="40" height="40">
      <h1>Sign in to Myelin</h1>
      <label class="field">
        <span class="label">Token</span>
        <input name="token" type="password" autocomplete="current-password" required>
        <span class="hint">The service's <code>MYELIN_API_TOKEN</code>. It is kept until you close this tab.</span>
      </label>
      ${problem(this.action.error)}
      <button class="primary" aria-busy=${this.action.isBusy}>Sign in</button>
    </form></main>`;
  }

  private async signIn(bearer: string): Promise<void> {
    await request("/about", { bearer }).catch((error: unknown) => {
      // A TypeError is for characters that no header can hold.
      const isWrong = !(error instanceof ApiError) || error.status === 401;
      throw isWrong ? new Error("That is not the service's token.") : error;
    });
    token.set(bearer);
    this.announce("signed-in");
  }
}
