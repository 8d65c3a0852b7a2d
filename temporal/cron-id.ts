import { digestOf } from "../src/engine/index.js";

/** Of the workflow that starts a cron again under this id. A client must be able to find it, to stop it. */
export const restarterIdOf = (id: string): string => `myelin-cron-${digestOf(id)}`;
