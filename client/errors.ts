import { MyelinError } from "../src/errors/myelin-error.js";

export const runExists = (id: string): MyelinError =>
  new MyelinError({
    code: "RUN_EXISTS",
    message: `There is already a run "${id}". An id is used once, so choose another. \`myelin status\` shows that run.`,
  });

export const unknownRun = (id: string): MyelinError =>
  new MyelinError({
    code: "UNKNOWN_RUN",
    message: `There is no run "${id}". \`myelin list\` shows the runs that there are.`,
  });

export const runEnded = (id: string): MyelinError =>
  new MyelinError({ code: "RUN_ENDED", message: `Run "${id}" has already ended.` });

export const clientClosed = (): MyelinError =>
  new MyelinError({ code: "CLIENT_CLOSED", message: "The client was closed. Its runs are not affected." });

export const otherRunnable = (id: string, found: string, wanted: string): MyelinError =>
  new MyelinError({
    code: "UNKNOWN_RUN",
    message: `There is no run "${id}" of "${wanted}". That id is a run of "${found}".`,
  });

export const idTaken = (id: string, found: string, wanted: string): MyelinError =>
  new MyelinError({
    code: "RUN_EXISTS",
    message: `The id "${id}" belongs to "${found}", and is no run of "${wanted}" to attach to. Choose another.`,
  });
