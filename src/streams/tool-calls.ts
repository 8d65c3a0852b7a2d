import type { ToolCall } from "../format/index.js";

interface Assembly {
  id: string;
  name: string;
  pieces: string[];
  extra?: Record<string, unknown>;
}

/**
 * Assembles streamed fragments into whole calls. Servers disagree about `index`: some omit it, some reuse one for
 * every call, some start at 1. So a new id opens a call, and a fragment without one goes by index, or else to the
 * latest call.
 */
export function joinToolCalls(fragments: readonly Partial<ToolCall>[]): ToolCall[] {
  const calls: Assembly[] = [];
  const byIndex = new Map<number, Assembly>();
  for (const { id, name, index, arguments: piece, extra } of fragments) {
    const indexed = index === undefined ? undefined : byIndex.get(index);
    let call = index === undefined ? calls.at(-1) : indexed;
    if (id && call?.id !== id && !(indexed && !indexed.id)) call = calls.findLast((known) => known.id === id);
    // A named fragment under a fresh index is a call of its own, even if the server repeats one id for all.
    if (name && index !== undefined && !indexed) call = undefined;
    // An unnamed one cannot open a call.
    if (!id && !name) call ??= index === undefined || !byIndex.size ? calls.at(-1) : undefined;
    // With no ids to go by, another name is the only sign of another call.
    if (!id && name && call?.name && call.name !== name) call = undefined;
    if (!call) {
      call = { id: "", name: "", pieces: [] };
      calls.push(call);
    }
    if (index !== undefined) byIndex.set(index, call);
    call.id ||= id ?? "";
    call.name ||= name ?? "";
    if (piece) call.pieces.push(piece);
    if (extra) call.extra = { ...call.extra, ...extra };
  }
  return calls.map(({ id, name, pieces, extra }) => ({
    id,
    name,
    arguments: joinArguments(pieces),
    ...(extra && { extra }),
  }));
}

/** Some servers send the arguments in pieces and then once more whole. Invalid text is left for the tool to report. */
function joinArguments(pieces: readonly string[]): string {
  const joined = pieces.join("");
  if (joined.trim() === "") return "{}";
  const last = pieces.at(-1) ?? "";
  if (parses(joined) || !last.trimStart().startsWith("{") || !parses(last)) return joined;
  // A cut-off text can end in a whole inner object. A resend, unlike that, repeats how the text began.
  const bare = (text: string): string => text.replace(/\s/g, "");
  const opening = bare(pieces.slice(0, -1).join(""));
  const isResend =
    parses(opening) || bare(last).startsWith(opening) || bare(last).startsWith(bare(pieces.at(-2) ?? ""));
  return isResend ? last : joined;
}

function parses(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
