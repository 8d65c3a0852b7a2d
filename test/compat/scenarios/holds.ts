// Lets the recorder keep a node at one point until it says so. Where nothing is armed, as in a test, nodes run through.

const armed = new Map<string, Map<string, ReturnType<typeof newHold>>>();

function newHold() {
  const hold = { isTaken: false, reach: () => {}, release: () => {} };
  const reached = new Promise<void>((resolve) => Object.assign(hold, { reach: resolve }));
  const released = new Promise<void>((resolve) => Object.assign(hold, { release: resolve }));
  return Object.assign(hold, { reached, released });
}

/** Only the first to come is held, so a node that is cut off here runs through the next time. */
export async function hold({ runId, signal }, point: string) {
  const held = armed.get(runId)?.get(point);
  if (!held || held.isTaken) return;
  held.isTaken = true;
  held.reach();
  await new Promise((resolve, reject) => {
    held.released.then(resolve);
    signal.addEventListener("abort", () => reject(signal.reason));
  });
}

export function arm(runId: string, ...points: string[]) {
  armed.set(runId, new Map(points.map((point) => [point, newHold()])));
}

export const reached = (runId: string, point: string) => armed.get(runId).get(point).reached;

export const release = (runId: string, point: string) => armed.get(runId).get(point).release();

export function releaseAll(runId: string) {
  for (const held of armed.get(runId)?.values() ?? []) held.release();
}
