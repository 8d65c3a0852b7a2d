// Where the page is, kept after the "#" so that the server needs one route for it.
export interface Route {
  view: "chat" | "runs" | "inbox";
  /** A session's or a run's. */
  id?: string;
}

export function currentRoute(): Route {
  const [, view, id] = location.hash.split("/");
  return { view: view === "runs" || view === "inbox" ? view : "chat", id: id ? decode(id) : undefined };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // Typed by hand, with a bare "%".
  }
}

export const linkTo = (view: Route["view"], id?: string): string =>
  id === undefined ? `#/${view}` : `#/${view}/${encodeURIComponent(id)}`;

export function goTo(view: Route["view"], id?: string): void {
  location.hash = linkTo(view, id);
}

export const linkToChatOf = (runId: string): string => linkTo("chat", runId.replace(/^session-/, ""));
export const linkToRunOf = (sessionId: string): string => linkTo("runs", `session-${sessionId}`);
