import type { Usage } from "../api/types.js";

const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });

export const formatMoment = (time: string): string => (time ? MOMENT.format(new Date(time)) : "");
export const formatDay = (time: string): string => (time ? DAY.format(new Date(time)) : "");

export function formatSpan(from: string | undefined, to: string | undefined): string {
  return from && to ? formatDuration(Date.parse(to) - Date.parse(from)) : "";
}

export function formatDuration(milliseconds: number): string {
  const seconds = Math.max(0, milliseconds) / 1000;
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days`;
}

export const formatCount = (count: number, noun: string): string =>
  `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export function formatUsage({ inputTokens, outputTokens, cachedInputTokens, reasoningTokens }: Usage): string {
  const share = (count: number | undefined, kind: string): string =>
    count ? ` (${count.toLocaleString()} ${kind})` : "";
  return `${inputTokens.toLocaleString()} in${share(cachedInputTokens, "cached")}, ${outputTokens.toLocaleString()} out${share(reasoningTokens, "reasoning")}`;
}

/** Controls, marks of direction, odd spaces, and whatever else is drawn as nothing. The last is the blank of Braille. */
const UNSEEN = /(?![\n\t ])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/gu;

/** Writes those as JSON would escape them, so that what a person reads is what a tool gets. */
export const revealUnseen = (text: string): string =>
  text.replace(UNSEEN, (character) =>
    character
      .split("")
      .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
      .join(""),
  );

export const formatValue = (value: unknown): string =>
  revealUnseen(typeof value === "string" ? value : (JSON.stringify(value, null, 2) ?? ""));
