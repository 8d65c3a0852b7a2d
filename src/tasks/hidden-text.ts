// Middleware, handlers and schemas may be there to keep a secret out of history. So a trace holds a value from the
// other side of such code only if it has no text that history does not get anyway.

/** Smaller numbers are counts, amounts and codes, with which handlers calculate. */
const MIN_DIGITS = 4;

/** Myelin's names for the parts of a value are no secret, and nor are a programmer's. A key like an address may be. */
const PLAIN_KEY = /^[A-Za-z_$][A-Za-z_$-]*\d{0,3}$/;

function* textsIn(value: unknown): Generator<string> {
  if (typeof value === "string") {
    const inner = parsed(value);
    if (inner) yield* textsIn(inner);
    else yield value.trim().toLowerCase();
  } else if (typeof value === "number") {
    if (String(value).replace(/\D/g, "").length >= MIN_DIGITS) yield String(value);
  } else if (Array.isArray(value)) for (const item of value) yield* textsIn(item);
  else if (typeof value === "object" && value !== null) {
    for (const [key, part] of Object.entries(value)) {
      if (!PLAIN_KEY.test(key)) yield key.toLowerCase();
      yield* textsIn(part);
    }
  }
}

/** A tool's message and a call's arguments hold their values as JSON. */
function parsed(text: string): object | undefined {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Tells of a JSON value whether it has a text that `recorded` lacks. `recorded` is called only when that is first asked. */
export function hiddenFrom(recorded: () => unknown): (value: unknown) => boolean {
  let known: Set<string> | undefined;
  let whole: string | undefined;
  return (value) => {
    for (const text of textsIn(value)) {
      known ??= new Set(textsIn(recorded()));
      if (known.has(text)) continue;
      whole ??= [...known].join("\n");
      if (!whole.includes(text) && !whole.includes(JSON.stringify(text).slice(1, -1))) return true;
    }
    return false;
  };
}
