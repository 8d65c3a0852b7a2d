import type { Frame } from "../state.js";
import type { Rule } from "../turn.js";

export const sleepRule: Rule<Frame, number> = {
  start(turn, frame, duration) {
    frame.data = duration;
    turn.addBusy(frame, 1);
    turn.startTimer(frame, duration, `${frame.place.label} sleeps`);
  },

  timerFired(turn, frame) {
    turn.finish(frame, {});
  },
};
