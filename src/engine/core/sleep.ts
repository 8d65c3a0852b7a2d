import type { Frame, SleepRequest } from "../../format/index.js";
import type { Rule } from "./transition.js";

export const sleepRule: Rule<Frame, Omit<SleepRequest, "type">> = {
  start(transition, frame, { duration, until }) {
    frame.data = duration;
    transition.addBusy(frame, 1);
    transition.startTimer(frame, duration, `${frame.place.label} sleeps`, until);
  },

  timerFired(transition, frame) {
    transition.finish(frame, {});
  },
};
