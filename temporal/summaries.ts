/** Temporal lets us choose the id of an activity, but not of a timer or a local activity. Theirs ends the summary. */
export function summaryWithId(summary: string | undefined, id: string): string {
  return summary ? `${summary} #${id}` : `#${id}`;
}

export function idInSummary(summary: unknown): string | undefined {
  return typeof summary === "string" ? /#(\d+)$/.exec(summary)?.[1] : undefined;
}
