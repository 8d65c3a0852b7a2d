// The pieces that the panels of a run have in common.
import { html, nothing, type TemplateResult } from "lit";
import "./value-view.js";

/** Those without a value are left out. */
export const facts = (entries: Record<string, string | false | undefined>): TemplateResult =>
  html`<dl class="facts">${Object.entries(entries).map(([name, value]) => (value ? html`<dt>${name}</dt><dd>${value}</dd>` : nothing))}</dl>`;

export const valueSection = (title: string, value: unknown): TemplateResult =>
  html`<section aria-label=${title}><h3>${title}</h3><value-view .value=${value}></value-view></section>`;
