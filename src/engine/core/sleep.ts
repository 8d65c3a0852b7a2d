import type { Frame } from "../../format/index.js";
import type { Rule } from "./transition.js";

export const sleepRule: Rule<Frame, number> = {
  start(transition, frame, duration) {
    frame.data = duration;
    transition.addBusy(frame, 1);
    transition.startTimer(frame, duration, `${frame.place.label} sleeps`);
  },

  timerFired(transition, frame) {
    transition.finish(frame, {});
  },
};
