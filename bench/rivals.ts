import type { Runnable } from "myelin";
import { type Peers, withPeers } from "./peers.js";
import { type ByHand, onStage, type Stage, withByHand } from "./stage.js";

/** Myelin, hand-written workflows and the peers, all in this process. */
export function withRivals(
  runnables: readonly Runnable[],
  use: (stage: Stage, byHand: ByHand, peers: Peers) => Promise<void>,
): Promise<void> {
  return onStage(runnables, (stage) => withByHand(stage, (byHand) => withPeers((peers) => use(stage, byHand, peers))));
}
