// Every follower agrees with the run.
import { isDeepStrictEqual } from "node:util";
import { INJECTED } from "../programs/perform.js";
import { NETWORK_ERROR } from "../temporal/worker.js";

const LIVE_TYPES = ["chunk", "chunk-reset", "node-retry", "text-delta"];
const asJson = (value) => JSON.parse(JSON.stringify(value));

function hasCause(error) {
  if (["TIMEOUT", "DEADLINE_EXCEEDED"].includes(error.code)) return true;
  return (
    error.message.includes(INJECTED) ||
    error.message.includes(NETWORK_ERROR) ||
    (error.cause !== undefined && hasCause(error.cause))
  );
}

/** The path to the first place in which they differ, and what each has there. */
function differenceOf(own, other, path = "") {
  const isPair = own && other && typeof own === "object" && typeof other === "object";
  const key = isPair && Object.keys({ ...own, ...other }).find((one) => !isDeepStrictEqual(own[one], other[one]));
  if (key) return differenceOf(own[key], other[key], `${path}/${key}`);
  return `${path} is ${JSON.stringify(own)} against ${JSON.stringify(other)}.`;
}

export function checkEnd(world, { run, state, closedAs, handOvers, ofType, calls }) {
  const agrees = (own, other, what) =>
    world.expect(
      "a follower has the run's state",
      isDeepStrictEqual(own, other),
      () => `${what} of ${run.id}: ${differenceOf(own, other)}`,
    );
  for (const [handed, followed] of handOvers) {
    // Only the workflow reports to callbacks, and notes what it has told them.
    for (const frame of Object.values(handed.frames)) delete frame.watched;
    agrees(handed, followed, "A hand-over");
  }
  // History's event for a cancel has no room for the errors of undos.
  agrees(asJson(closedAs), asJson({ ...state.end, undoErrors: undefined }), "The end");
  const [{ result: status }] = calls("last status");
  agrees([closedAs.state, state.counters.event], [status.state, Number(status.cursor)], "The status");
  world.saw(`run: ${closedAs.state}`);

  const [{ input }] = ofType("run-start");
  if (!run.source && world.program.kind !== "turn loop")
    world.expect("a run keeps its input", isDeepStrictEqual(input, run.input), () => JSON.stringify(input));
  for (const { error } of [...ofType("node-error"), ...ofType("run-end"), ...ofType("turn-end")]) {
    if (error?.code === "DEADLINE_EXCEEDED") world.saw("deadline passed");
    if (error) world.expect("nothing fails without a cause", hasCause(error), () => error.message);
  }
}

export function checkFollowers(world, { run, events }) {
  const expected = events.map(({ event, sequence }) => JSON.stringify({ ...event, cursor: String(sequence) }));
  for (const { id, from, events: given } of world.users.followers) {
    if (id !== run.id) continue;
    const recorded = given.filter(({ type }) => !LIVE_TYPES.includes(type)).map((event) => JSON.stringify(event));
    const wrong = expected.slice(from).findIndex((text, index) => text !== recorded[index]);
    world.expect(
      "every follower gets the same events",
      wrong < 0 && recorded.length === expected.length - from,
      () => `From ${from} in ${id}, ${recorded[wrong]} came in place of ${expected[from + wrong]}.`,
    );
    if (from === 0) checkChunks(world, given);
  }
}

function checkChunks(world, events) {
  const texts = new Map();
  for (const { type, visit, text, chunk, kind, output } of events) {
    if (type === "text-delta") texts.set(visit, (texts.get(visit) ?? "") + text);
    else if (type === "chunk" && kind === "node") texts.set(visit, (texts.get(visit) ?? "") + Object.values(chunk)[0]);
    else if (type === "chunk-reset") texts.delete(visit);
    else if (type === "node-end" && texts.has(visit)) {
      const whole = kind === "model" ? output.content : Object.values(output)[0];
      world.expect(
        "chunks add up to the output",
        texts.get(visit) === whole,
        () => `"${texts.get(visit)}" is not "${whole}".`,
      );
    }
  }
}
