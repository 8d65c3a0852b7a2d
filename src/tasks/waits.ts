// The waits of one invocation. What the journal holds is returned as recorded, and anything else ends the invocation.

import { requestChangedMessage } from "../engine/index.js";
import { checkName, invalidOption } from "../errors/myelin-error.js";
import { locatedError, rethrowable, toErrorData } from "../failures/error-data.js";
import { type JournalEntry, OLDER_RUN, type SentMessage, since, type WaitRequest } from "../format/index.js";
import { assertJson, canonicalJson, copyJson } from "../json/json.js";
import { flatten } from "../json/revive.js";
import { check, describeAccepted, needsValue } from "../json/schema.js";
import { type Duration, toTime, toWaitMilliseconds } from "../options/duration.js";
import { type KnownKeys, warnOfUnknown } from "../options/unknown-options.js";
import { compiledOf } from "../runnable/compiled.js";
import type { CallRequestOptions, InterruptOptions, ReceiveOptions, RequestOptions } from "../runnable/context.js";
import { acceptInput } from "../runnable/prepare-run.js";
import type { Runnable } from "../runnable/runnable.js";
import { behavesAs } from "./host.js";
import { never } from "./invocation.js";
import type { Requests } from "./requests.js";

const INTERRUPT_KEYS: KnownKeys<InterruptOptions<unknown> & { state?: unknown }> = {
  key: true,
  schema: true,
  timeout: true,
  default: true,
  segment: true,
  state: true,
};

const RECEIVE_KEYS: KnownKeys<ReceiveOptions<unknown>> = { key: true, schema: true, timeout: true };

const CALL_KEYS: KnownKeys<CallRequestOptions> = { key: true, emitInternalEvents: true };

export async function interrupt(
  requests: Requests,
  info: unknown,
  options: InterruptOptions<unknown> & { state?: unknown },
): Promise<unknown> {
  warnOfUnknown("ctx.interrupt", options, INTERRUPT_KEYS, requests.invocation.task.path);
  const { invocation } = requests;
  const key = requests.nextWaitKey("interrupt", options.key ?? "");
  const { schema, segment, state, timeout } = options;
  assertJson(info, "An interrupt's info");
  assertJson(state, "An interrupt's state");
  const request = {
    type: "interrupt",
    info: copyJson(info),
    state: copyJson(state),
    segment,
    schema: schema && describeAccepted(schema),
    needsValue: (schema && needsValue(schema)) || undefined,
    timeout: timeout === undefined ? undefined : toWaitMilliseconds(timeout, "An interrupt's timeout"),
    key,
    fingerprint: invocation.host.platform.digest(canonicalJson(info)),
  } as const;
  const recorded = await requests.lookUp(key);
  if (!recorded?.interrupt) return requests.wait(request);
  const { id, state: saved, timedOut } = recorded.interrupt;
  const changed = whenChanged(requests, recorded, { ...request, replaces: id });
  if (changed) return changed;

  const checked = timedOut
    ? ({ ok: true, value: options.default } as const)
    : await invocation.hold(() => check(schema, copyJson(recorded.value)));
  if (!checked.ok) return requests.wait({ ...request, state: saved, refused: { id, reason: checked.problem } });
  return "state" in options ? { answer: checked.value, state: copyJson(saved) } : checked.value;
}

export async function receive(
  requests: Requests,
  wanted: string | readonly string[],
  options: ReceiveOptions<unknown>,
): Promise<unknown> {
  warnOfUnknown("ctx.receive", options, RECEIVE_KEYS, requests.invocation.task.path);
  const { key: given, schema, timeout } = options;
  const names = [...new Set([wanted].flat())].map((name) => checkName(name, "A message's name")).sort();
  if (names.length === 0) throw invalidOption("receive needs the name of at least one message.");
  const key = requests.nextWaitKey("receive", given ?? names.join("|"));
  const request = {
    type: "receive" as const,
    names,
    timeout: timeout === undefined ? undefined : toWaitMilliseconds(timeout, "The timeout of receive"),
    hasSchema: schema && (true as const),
    key,
    fingerprint: "",
  };
  const recorded = await requests.lookUp(key);
  if (!recorded) return waitUnderNewerRules(requests, request);
  if (recorded.value === undefined) return undefined;

  const { name, value } = recorded.value as SentMessage;
  const checked = names.includes(name)
    ? await requests.invocation.hold(() => check(schema, copyJson(value)).catch(refusalFor))
    : ({ ok: false, problem: "the code that took it now waits for another name" } as const);
  if (checked.ok) return typeof wanted === "string" ? checked.value : { name, value: checked.value };
  return requests.wait({
    ...request,
    refused: { name, reason: `The message "${name}" was refused: ${checked.problem}` },
  });
}

/** Anyone can send a message, so one on which a schema's transform throws must not fail the run. */
const refusalFor = (error: unknown) => ({ ok: false, problem: toErrorData(error).message }) as const;

export async function call(
  requests: Requests,
  runnable: Runnable,
  value: unknown,
  options: CallRequestOptions,
): Promise<unknown> {
  warnOfUnknown("ctx.call", options, CALL_KEYS, requests.invocation.task.path);
  const { invocation } = requests;
  const { plan, input: schema, revivesInput } = compiledOf(runnable);
  const input = revivesInput ? flatten(schema, value) : value;
  const key = requests.nextWaitKey("call", options.key ?? plan.name);
  assertJson(input, `The input of "${plan.name}"`);
  requests.options.onCall(key, runnable);
  const given = copyJson(input);
  const fingerprint = invocation.host.platform.digest(canonicalJson([plan.name, given]));
  const recorded = await requests.lookUp(key);
  if (recorded) {
    const changed = whenChanged(requests, recorded, { type: "call", plan, key, fingerprint });
    if (changed) return changed;
    if (recorded.error) throw rethrowable(recorded.error);
    return copyJson(recorded.value);
  }
  const accepted = await invocation.hold(() => acceptInput(runnable, given));
  const isInternal = options.emitInternalEvents === false || undefined;
  const request = { type: "call", plan, input: accepted, key, fingerprint, isInternal } as const;
  // A key of the plan's state can match too, and then the run only continues as new sooner than it had to.
  const isNewer = !since(invocation.task, 2) && /"(undo|deadline)":/.test(JSON.stringify(plan));
  return isNewer ? waitUnderNewerRules(requests, request) : requests.wait(request);
}

export async function sleep(
  requests: Requests,
  end: { after: Duration } | { at: Date | string },
  options: RequestOptions,
): Promise<void> {
  warnOfUnknown("at" in end ? "ctx.sleepUntil" : "ctx.sleep", options, { key: true }, requests.invocation.task.path);
  const { task, host } = requests.invocation;
  const key = requests.nextWaitKey("sleep", options.key ?? "");
  const until = "at" in end ? toTime(end.at, "The time to sleep until") : undefined;
  const duration = toWaitMilliseconds("after" in end ? end.after : (until as number) - Date.now(), "The time to sleep");
  const request = { type: "sleep", duration, until, key, fingerprint: String(until ?? duration) } as const;
  const recorded = await requests.lookUp(key);
  if (!recorded) await requests.wait(request);
  // However long it would be now, it has been slept.
  else if (!behavesAs(2, task, host) && recorded.fingerprint !== request.fingerprint) await failChanged(requests, key);
}

/** Gives nothing if the request is the one that was recorded. Otherwise it gives a promise that never settles. */
export function whenChanged(
  requests: Requests,
  recorded: JournalEntry,
  request: WaitRequest,
): Promise<never> | undefined {
  const { invocation, options } = requests;
  const { key } = request;
  if (recorded.fingerprint === request.fingerprint || options.searching) return undefined;
  // The same code has asked two different things, and would do so for ever.
  if (options.hasRequested(recorded)) return failChanged(requests, key);
  // A call has had its effects, so it can be neither made again nor passed off as this one.
  if (request.type === "call") {
    const advice = "Go back to the code that made it, or fork the run before this node.";
    return invocation.handBack(`Its request ${key} has other arguments than were recorded. ${advice}`);
  }
  invocation.unsentSteps.set(key, { key, withdrawn: true });
  return requests.wait(request);
}

function failChanged({ invocation }: Requests, key: string): Promise<never> {
  const { path } = invocation.task;
  return invocation.fail(locatedError({ code: "REQUEST_CHANGED", path, message: requestChangedMessage(path, key) }));
}

/** A worker of version 1 could not replay this wait, so such a run must first continue as new. */
function waitUnderNewerRules(requests: Requests, request: WaitRequest): Promise<never> {
  const { invocation, options } = requests;
  if (since(invocation.task, 2) || invocation.host.isInline) return requests.wait(request);
  return options.searching ? never() : invocation.handBack(OLDER_RUN);
}
