// Checked by tsc and never run: each @ts-expect-error must be an error, and nothing else may be.
import { brainprint, chain, chatProcessor, openai, promptTemplate } from "myelin";

const trim = (text: string) => text.trim();

chain()
  .append(trim)
  .appendBranch((text) => (text.length > 3 ? "long" : "short"), { short: trim, long: (text) => `${text}!` })
  .append(trim);

interface Memory {
  topic: string;
}
const chat = chatProcessor({ model: openai() });
brainprint<Memory>().addNeuron("chat", chat);
chain()
  .append((topic: string): Memory => ({ topic }))
  .append(promptTemplate([]));

const trimmed = chain().append(trim);
// @ts-expect-error: a model takes messages
trimmed.appendParallel({ a: openai(), b: openai() });
