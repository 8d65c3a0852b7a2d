import { audit } from "./audit.js";
import { checkEnd, checkFollowers } from "./followers.js";
import { checkForks } from "./forks.js";
import { checkAnswers, checkMessages, checkTriggers, checkTurns } from "./signals.js";
import {
  checkCallbacks,
  checkModels,
  checkPolicies,
  checkResults,
  checkTools,
  checkUndos,
  checkWrites,
} from "./tasks.js";
import { checkTimeouts } from "./timeouts.js";

const CHECKS = [
  checkEnd,
  checkFollowers,
  checkResults,
  checkWrites,
  checkTools,
  checkModels,
  checkUndos,
  checkPolicies,
  checkCallbacks,
  checkAnswers,
  checkMessages,
  checkTriggers,
  checkTurns,
  checkTimeouts,
  checkForks,
];

export async function checkAll(world) {
  const { runs, users, ledger } = world;
  for (const { id, executions } of runs.values())
    world.expect("a run ends", executions.at(-1).isClosed, () => `${id} is still open.`);
  for (const { id, what, outcome } of users.calls)
    world.expect("a request settles", outcome, () => `${what} of ${id} never did.`);
  if (world.violations.length > 0) return;

  const audits = new Map();
  for (const run of runs.values()) {
    const source = audits.get(run.source);
    const found = Object.assign(await audit(run), {
      source,
      visits: [...ledger.visits.values()].filter(({ runId, key }) => runId === run.id && key !== undefined),
      calls: (what) => users.calls.filter((call) => call.id === run.id && call.what === what),
    });
    /** This run, and those that it was forked from. */
    found.lineage = [found, ...(source?.lineage ?? [])];
    /** The entries whose results were recorded. */
    found.winners = [...found.results.values()].flatMap(({ token }) => ledger.entries.get(token) ?? []);
    audits.set(run.id, found);
    for (const { event } of found.events) world.saw(`event: ${event.type}`);
    // A deadline can pass before the first step.
    for (const check of found.state ? CHECKS : []) await check(world, found);
  }
}
