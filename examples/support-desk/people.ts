// Stands for your own sign-in. Here anyone can be anyone, by a cookie that names them.
import type { AccessRequest, Identity } from "myelin/server";

export const PEOPLE = new Map([
  ["ada", { user: "auth0|ada", name: "Ada", role: "customer" }],
  ["bob", { user: "auth0|bob", name: "Bob", role: "customer" }],
  ["mia", { user: "auth0|mia", name: "Mia", role: "manager" }],
]);

export function personIn(request: Request) {
  return PEOPLE.get(/\bdesk-user=(\w+)/.exec(request.headers.get("cookie") ?? "")?.[1] ?? "");
}

export function authenticate(request: Request): Identity | undefined {
  const person = personIn(request);
  return person && { user: person.user, session: person };
}

/** Only a manager answers, and never about a refund of their own. What is not listed, such as a fork, is denied. */
export function authorize({ user, session, action, run, message }: AccessRequest): boolean {
  // Such a message would pass for the bank's.
  if (message) return false;
  if (run.owner === user) return ["start", "read", "send", "cancel", "delete"].includes(action);
  return session.role === "manager" && ["read", "answer"].includes(action);
}
