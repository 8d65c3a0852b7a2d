import { chatModelAgent, customAgent, MyelinError, tool } from "myelin";
import { says, scripted } from "myelin/testing";

/** A scripted agent, with its model as `model`. Text in the script is a reply. */
export function actor(name, script, options = {}) {
  const model = scripted(script.map((turn) => (typeof turn === "string" ? says(turn) : turn)));
  const agent = chatModelAgent({
    name,
    description: `Does ${name}`,
    model,
    ...options,
    retry: { backoff: () => 1, ...options.retry },
  });
  return { agent, model, sent: (turn = -1) => transcriptOf(model.requests.at(turn).messages) };
}

export const yielding = (name, run, options = {}) => customAgent({ name, description: name, run, ...options });
export const simpleTool = (name, run, options = {}) =>
  tool({ name, description: name, parameters: {}, run, ...options });
export const transcriptOf = (messages) => messages.map(({ role, content }) => `${role}: ${content}`);
export const busy = () => new MyelinError({ code: "MODEL_RATE_LIMIT", message: "busy", retryable: true });
export const using = (inputTokens, outputTokens) => ({
  meta: { usage: { inputTokens, outputTokens, totalTokens: inputTokens + outputTokens } },
});

/** A runner's event in a line. A stream is read to its end. */
export async function describeEvent({ runPath, output, action, error }) {
  let text = output?.message?.content ?? (output?.type === "data" ? JSON.stringify(output.data) : "");
  try {
    for await (const chunk of output?.stream ?? []) text += chunk.content && `<${chunk.content}>`;
  } catch ({ code }) {
    text += `!${code}`;
  }
  return [`${runPath.join("/")}:`, output?.toolName, text, action && `(${action.type})`, error?.code]
    .filter(Boolean)
    .join(" ");
}

export async function linesOf(events) {
  const lines = [];
  for await (const event of events) lines.push(await describeEvent(event));
  return lines;
}
