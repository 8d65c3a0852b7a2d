// The small pieces that every view is made of.
import { html, nothing, type TemplateResult } from "lit";
import { isOutage } from "../api/http.js";
import type { ListedRun } from "../api/types.js";
import { type IconName, icon } from "./icons.js";
import type { Resource } from "./resource.js";

export type Part = TemplateResult | typeof nothing;

export const problem = (error: { message: string } | undefined): Part =>
  error ? html`<p class="note bad" role="alert">${icon("failed")}<span>${error.message}</span></p>` : nothing;

export const warning = (text: string): TemplateResult =>
  html`<p class="note warning" role="alert">${icon("failed")}<span>${text}</span></p>`;

export const note = (text: string | TemplateResult | undefined): Part =>
  text ? html`<p class="note" role="status">${icon("info")}<span>${text}</span></p>` : nothing;

export const empty = (name: IconName, title: string, text: string | TemplateResult): TemplateResult =>
  html`<div class="empty">${icon(name)}<h2>${title}</h2><p>${text}</p></div>`;

export const loading = (): TemplateResult => html`<p class="loading" role="status">${icon("running")}Loading…</p>`;

export function whenLoaded<Value>({ value, error, refresh }: Resource<Value>, draw: (value: Value) => Part): Part {
  // The page's banner tells of an outage.
  if (value !== undefined) return html`${isOutage(error) ? nothing : problem(error)}${draw(value)}`;
  if (!error) return loading();
  return html`<div class="empty" role="alert">
    ${icon("failed")}<h2>This could not be loaded</h2><p>${error.message}</p>
    <button @click=${refresh}>Try again</button>
  </div>`;
}

export function badge(state: ListedRun["state"] | IconName): TemplateResult {
  const look = state === "completed" ? "done" : state;
  return html`<span class="badge" data-state=${look}>${icon(look)}${state}</span>`;
}

export const iconButton = (name: IconName, label: string, press: () => unknown, isDisabled = false): TemplateResult =>
  html`<button type="button" class="quiet square" aria-label=${label} title=${label} ?disabled=${isDisabled} @click=${press}>${icon(name)}</button>`;
