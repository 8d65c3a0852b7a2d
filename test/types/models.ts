// Checked by tsc and never run: each @ts-expect-error must be an error, and nothing else may be.
import { ark, blocksOf, chain, claude, customModel, generateStructured, normalizeMessage, userMessage } from "myelin";
import { z } from "zod";

const question = userMessage([
  { type: "image", url: "https://example.test/a.png" },
  { type: "text", text: "What is it?" },
]);
normalizeMessage({ role: "user", blocks: blocksOf(question) }).content satisfies string;
// @ts-expect-error: a message has content or blocks
normalizeMessage({ role: "user" });
// @ts-expect-error: a call needs its id
userMessage([{ type: "tool-call", name: "f", arguments: "{}" }]);

claude().generate([question], { providerOptions: { claude: { thinking: "adaptive" }, mine: { beams: 3 } } });
// @ts-expect-error: that is Ark's word
claude().generate([question], { providerOptions: { claude: { thinking: "auto" } } });
// @ts-expect-error: and that is Claude's
ark({ thinking: "adaptive" });

const echo = customModel({ name: "echo", generate: (messages) => messages.at(-1)?.content ?? "" });
chain().append(echo);
generateStructured(echo, [question], { schema: z.object({ n: z.number() }) }) satisfies Promise<{ n: number }>;
// @ts-expect-error: it needs one of the two methods
customModel({ name: "bare" });
