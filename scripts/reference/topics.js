// The pages of the reference, in the order of its index, and the source that each one covers.

/** `sources` are folders, files, or names that their folder would misplace. A name decides, or else the longest path. */
export const TOPICS = [
  ["graphs", "Graphs", "src/compose src/format/plan src/runnable/graph-info src/runnable/mapping"],
  ["runnables", "Runnables and their context", "src/runnable src/options src/json src/format src/tasks"],
  ["agents", "Agents", "src/agents src/format/agents src/tasks/conversation-view src/text"],
  ["brains", "Brains", "src/brain client/brain src/engine/brain"],
  ["messages", "Messages", "src/messages src/streams src/format/messages"],
  ["models", "Models", "src/chat-model src/models src/format/model-options src/system"],
  ["tools", "Tools", "src/tools"],
  ["middleware", "Middleware", "src/middleware"],
  ["filesystem", "Files and shells", "src/filesystem"],
  ["memory-and-skills", "Memory and skills", "src/memory src/skills SkillInfo"],
  ["retrieval", "Retrieval", "src/retrieval Document"],
  ["callbacks", "Callbacks and tracing", "src/callbacks src/tracing"],
  ["errors", "Errors", "src/errors src/failures ErrorData"],
  ["client", "The client", "client src/format/budget src/format/state"],
  [
    "runs",
    "Runs and their events",
    "client/run client/follow client/fork client/pause src/format/events src/format/signals src/engine",
  ],
  [
    "sessions",
    "Sessions",
    "client/sessions client/turn-loop client/pushed-turn client/runner src/sessions StopMode TurnEnd",
  ],
  ["server", "The HTTP handler", "server"],
  ["worker", "Workers", "worker activities storage temporal"],
  ["workflow", "Your own Temporal workflows", "workflows"],
  ["testing", "Testing and recordings", "testing client/recording src/format/recording src/format/traces"],
].map(([name, title, sources]) => ({ file: `${name}.md`, title, sources: sources.split(" ") }));

const BY_SOURCE = TOPICS.flatMap((topic) => topic.sources.map((source) => ({ source, topic }))).sort(
  (a, b) => b.source.length - a.source.length,
);

export function topicOf({ name, source }) {
  const found =
    BY_SOURCE.find((each) => each.source === name) ??
    BY_SOURCE.find((each) => `${source}/`.startsWith(`${each.source}/`));
  if (!found) throw new Error(`No page covers "${name}" of ${source}. Add its folder to scripts/reference/topics.js.`);
  return found.topic;
}
