import { invalidOption } from "../errors/myelin-error.js";

/** A language for the built-in prompts and tool descriptions: English or Chinese. */
export type Language = "en" | "zh";

const LANGUAGE = Symbol.for("myelin.language");
const holder = globalThis as { [LANGUAGE]?: Language };

function checkLanguage(value: string, label: string): Language {
  if (value === "en" || value === "zh") return value;
  throw invalidOption(`${label} must be "en" or "zh", not "${value}".`);
}

/**
 * Sets the language of the built-in prompts and tool descriptions in this process. Without this call, the language is
 * `MYELIN_LANGUAGE`, or else "en".
 *
 * Your own text, error messages and the fixed formats of tool results do not change. `documentGraph` takes its
 * description when it is built, so set the language before you build one.
 */
export function setLanguage(language: Language): void {
  holder[LANGUAGE] = checkLanguage(language, "The language");
}

/** Call it when the text is used, so that the language can be set after an agent is built. */
export function inLanguage<Text>(texts: Record<Language, Text>): Text {
  return texts[holder[LANGUAGE] ?? checkLanguage(process.env.MYELIN_LANGUAGE?.trim() || "en", "MYELIN_LANGUAGE")];
}

/** For work whose result must be the same in every process. It must not wait. */
export function inEnglish<Value>(work: () => Value): Value {
  const before = holder[LANGUAGE];
  holder[LANGUAGE] = "en";
  try {
    return work();
  } finally {
    holder[LANGUAGE] = before;
  }
}
