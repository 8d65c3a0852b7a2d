// What the bundled clients of HTTP services share.
import { invalidOption, messageOf } from "../errors/myelin-error.js";

/** The message leaves the value out, because a URL may hold a key. */
export function checkHttpUrl(value: string | URL, label: string): URL {
  const url = URL.canParse(String(value)) ? new URL(value) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return url;
  throw invalidOption(`${label} must look like http://host:port/path, with no credentials in it.`);
}

/** `fetch` says only "fetch failed", and keeps the reason in its cause. */
export function reasonOf(error: unknown): string {
  const cause = error instanceof TypeError && error.cause ? error.cause : error;
  return messageOf(cause instanceof AggregateError ? cause.errors[0] : cause).replace(/\.$/, "");
}
