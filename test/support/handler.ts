import { randomUUID } from "node:crypto";
import * as six from "ai";
import * as seven from "ai7";
import { createHandler } from "myelin/server";
import { expect } from "vitest";

export const SDKS = [
  [6, six],
  [7, seven],
];

/** A caller is named by the header "user", and "role" is their one session value. */
export function authenticate({ headers }) {
  const [user, role] = [headers.get("user"), headers.get("role")];
  return user && { user, session: role ? { role } : {} };
}

/** A handler, with no socket in between. */
export function mount(client, runnables, options = {}) {
  const handler = createHandler({ client, runnables, basePath: "/api", authenticate, ...options });
  const fetchAs =
    (user, extra = {}) =>
    (url, init = {}) =>
      handler(
        new Request(new URL(url, "http://app.test"), {
          ...init,
          headers: { ...Object.fromEntries(new Headers(init.headers)), ...(user && { user }), ...extra },
        }),
      );

  function as(user, headers = {}) {
    const fetch = fetchAs(user, headers);
    const send = (method, path, body, init = {}) =>
      fetch(`/api${path}`, {
        method,
        body: JSON.stringify(body),
        headers: body ? { "content-type": "application/json" } : {},
        ...init,
      });
    async function json(method, path, body) {
      const response = await send(method, path, body);
      const text = await response.text();
      return {
        status: response.status,
        body: response.headers.get("content-type")?.includes("json") ? JSON.parse(text) : text,
      };
    }
    const get = async (path) => (await json("GET", path)).body;
    const say = (name, id, text, messageId = randomUUID()) =>
      json("POST", `/chat/${name}`, postOf(id, text, messageId));
    return {
      fetch,
      send,
      json,
      get,
      say,
      chat: (sdk, name, id, init) => chatOn(sdk, { api: `/api/chat/${name}`, fetch }, { id, ...init }),
    };
  }
  return { handler, as };
}

export const postOf = (id, text, messageId = randomUUID()) => ({
  id,
  messages: [{ id: messageId, role: "user", parts: [{ type: "text", text }] }],
});

/** What `useChat` wraps. */
export function chatOn(sdk, transport, { messages = [], ...init }) {
  const state = {
    status: "ready",
    messages,
    pushMessage: (message) => state.messages.push(structuredClone(message)),
    popMessage: () => state.messages.pop(),
    replaceMessage: (index, message) => state.messages.splice(index, 1, structuredClone(message)),
    snapshot: (value) => structuredClone(value),
  };
  return new (class extends sdk.AbstractChat {})({
    ...init,
    state,
    transport: new sdk.DefaultChatTransport(transport),
  });
}

function describePart(part) {
  if (part.type === "text") return part.text;
  if (part.type === "reasoning") return `(${part.text})`;
  if (part.type === "file") return `<${part.filename} ${part.mediaType}>`;
  if (part.type === "data-interrupt") return `?${JSON.stringify(part.data.info)}`;
  if (!part.toolCallId) return [];
  const end = part.output === undefined ? (part.errorText ?? part.state) : JSON.stringify(part.output);
  return `[${part.type.slice(5)} ${JSON.stringify(part.input)} ${end}]`;
}

/** A line for each message. */
export const shown = (messages) =>
  messages.map(({ role, parts }) => `${role}: ${parts.flatMap(describePart).join(" ")}`);

export const comesToShow = (chat, text) => expect.poll(() => shown(chat.messages).join("\n")).toContain(text);
