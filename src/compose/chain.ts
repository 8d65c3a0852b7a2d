import type { ChatModel } from "../chat-model/model.js";
import { END, type Message, START } from "../format/index.js";
import type { Schema } from "../json/standard-schema.js";
import { type KnownKeys, warnOfUnknown, withoutKeys } from "../options/unknown-options.js";
import type { Context } from "../runnable/context.js";
import type { Runnable } from "../runnable/runnable.js";
import type { Declared, Flatten, Inferred, Keyed } from "./graph-types.js";
import { type Branch, type ConditionContext, NODE_KEYS, type NodeBody, type NodeSettings } from "./node-definition.js";
import type { OutputOf } from "./node-function.js";
import { type Body, type NodeOptions, RUNNABLE_KEYS, type RunnableOptions } from "./node-types.js";
import { ACYCLIC_COMPILE_KEYS, type CompileOptions, Wiring, type WiringOptions } from "./wiring.js";
import type { CheckValue } from "./workflow-types.js";

export interface StageOptions {
  /**
   * The stage's key. The default is `node_<index>`, or `node_<index>_<name>` for a member or an arm. If a stage has its
   * own key, a deploy can move it without blocking open runs.
   */
  key?: string;
}

type MemberBody<Value, State> =
  | ((input: Declared<Value, never>, ctx: Context<State>) => unknown)
  | Runnable<Declared<Value, never>>
  | ([Declared<Value, never>] extends [readonly Message[]] ? ChatModel : never);
type MemberOptions = Omit<NodeSettings, "inputKey" | "outputKey" | "merge"> & StageOptions;

const STAGE_KEYS: KnownKeys<NodeSettings & StageOptions> = { ...NODE_KEYS, key: true };

const MEMBER_KEYS: KnownKeys<MemberOptions> = withoutKeys(STAGE_KEYS, "inputKey", "outputKey", "merge");

/** A member of a parallel stage, or an arm of a branch. */
type Member<Value, State> = MemberBody<Value, State> | readonly [MemberBody<Value, State>, MemberOptions];
type Members<Value, State> = Readonly<Record<string, Member<Value, State>>>;

type BodyOf<Given> = Given extends readonly [infer Inner, unknown] ? Inner : Given;
type SentBy<Given> =
  BodyOf<Given> extends ChatModel
    ? Message
    : BodyOf<Given> extends Runnable<never, infer Output>
      ? Output
      : BodyOf<Given> extends (...args: never[]) => infer Returned
        ? OutputOf<Returned>
        : never;
type Taker<Given> =
  BodyOf<Given> extends ChatModel
    ? (input: readonly Message[]) => void
    : BodyOf<Given> extends Runnable<infer Input>
      ? (input: Input) => void
      : BodyOf<Given> extends (input: infer Input, ctx: never) => unknown
        ? (input: Input) => void
        : never;
/** What every one of the members takes. */
type TakenBy<Group> = { [Name in keyof Group]: Taker<Group[Name]> }[keyof Group] extends (input: infer Input) => void
  ? Input
  : never;

/**
 * The builder that `chain` returns. Each method returns the same builder, typed by the output of its last stage.
 *
 * A member of a parallel stage, or an arm of a branch, is a function, a runnable or a model. To give it options, write
 * `[body, options]`. It takes a `key` and a node's options, except `inputKey`, `outputKey` and `merge`.
 */
export interface Chain<Accepted, Value, State> {
  /**
   * Adds a function, a runnable or a model as the next stage. It takes a node's options, and a `key`. The default key
   * is `node_<index>`, and `node_<index>_<name>` for a member or an arm.
   */
  append<
    Returned,
    Input = Declared<Value, unknown>,
    Raw = Input,
    Sent = OutputOf<Returned>,
    InputKey extends string | undefined = undefined,
    OutputKey extends string | undefined = undefined,
  >(
    body: Body<Input, Returned, State> & NoInfer<CheckValue<Declared<Value, unknown>, Keyed<InputKey, Raw>>>,
    options?: NodeOptions<Input, Returned, Raw, Sent, InputKey, OutputKey, never, State> & StageOptions,
  ): Chain<Declared<Accepted, Keyed<InputKey, Raw>>, Keyed<OutputKey, Sent>, State>;

  /** Adds a stage whose output is its input. Two parallel or branch stages in a row need one between them. */
  appendPassthrough(options?: StageOptions): this;

  /** Runs two or more members with the same input. The stage's output has each result under the member's name. */
  appendParallel<const Group extends Members<Value, State>>(
    members: Group,
  ): Chain<
    Declared<Accepted, TakenBy<Group>>,
    Flatten<{ -readonly [Name in keyof Group]: SentBy<Group[Name]> }>,
    State
  >;

  /** Runs one of two or more arms. `pick` gets the previous stage's output, and returns the arm's name. */
  appendBranch<const Name extends keyof Group, const Group extends Members<Value, State>, Annotated = unknown>(
    pick: (value: Declared<Value, Annotated>, ctx: ConditionContext<State>) => Name | Promise<Name>,
    arms: Group,
  ): Chain<Declared<Accepted, TakenBy<Group> & Annotated>, SentBy<Group[keyof Group]>, State>;

  /**
   * Runs each arm whose name `pick` returns. If several run, their outputs must be objects with different keys, and are
   * combined into one object.
   */
  appendMultiBranch<const Name extends keyof Group, const Group extends Members<Value, State>, Annotated = unknown>(
    pick: (
      value: Declared<Value, Annotated>,
      ctx: ConditionContext<State>,
    ) => readonly Name[] | Promise<readonly Name[]>,
    arms: Group,
  ): Chain<Declared<Accepted, TakenBy<Group> & Annotated>, SentBy<Group[keyof Group]>, State>;

  /** Returns the runnable, or throws the first mistake in the chain. After this, the builder cannot be changed. */
  compile(
    options?: Omit<CompileOptions, "mode" | "maxSteps">,
  ): Runnable<Declared<Accepted, unknown>, Declared<Value, unknown>>;
}

interface Stage {
  /** By the name of each member or arm. A plain stage has one, with no name. */
  keys: Map<string, string>;
  forks: boolean;
}

/**
 * Starts to build a chain: a graph whose stages run one after another. It takes the options `description`, `input`,
 * `output` and `state`, as `graph` does.
 *
 * @example
 * ```ts
 * const shout = chain("shout")
 *   .append((text: string) => text.trim())
 *   .append((text) => text.toUpperCase())
 *   .compile();
 * await client.invoke(shout, " hi "); // "HI"
 * ```
 */
export function chain<Input = Inferred, Accepted = Input, State = Record<string, unknown>>(
  name?: string,
  options?: RunnableOptions<Input, Accepted, State> & { output?: Schema },
): Chain<Accepted, Input, State>;
export function chain(name = "chain", options: WiringOptions = {}): unknown {
  warnOfUnknown<Omit<WiringOptions, "merge">>("chain", options, RUNNABLE_KEYS, name);
  const wiring = new Wiring("Chain", name, options);
  const stages: Stage[] = [];
  /** The stage of each node whose key is only a position. */
  const unnamed = new Map<string, number>();
  const lastKeys = (): string[] => [...(stages.at(-1)?.keys.values() ?? [START])];

  function addStage(
    members: [string, NodeBody | undefined, MemberOptions & NodeSettings][],
    fork?: Pick<Branch, "pick" | "many"> | "parallel",
  ): unknown {
    wiring.edit(() => {
      const index = stages.length;
      if (fork && members.length < 2)
        throw wiring.error(
          "INVALID_OPTION",
          `stage ${index} needs at least two ${fork === "parallel" ? "members" : "arms"}`,
        );
      if (fork && stages.at(-1)?.forks) {
        throw wiring.error(
          "INVALID_EDGE",
          `stage ${index} forks right after stage ${index - 1} does; put appendPassthrough() between them`,
        );
      }
      const keys = new Map<string, string>();
      for (const [member, body, { key: given, ...settings }] of members) {
        const key = given ?? (fork ? `node_${index}_${member}` : `node_${index}`);
        if (given === undefined) unnamed.set(key, index);
        wiring.define(key, body, fork === "parallel" ? { ...settings, outputKey: member } : settings);
        keys.set(member, key);
      }
      for (const from of lastKeys()) {
        if (typeof fork !== "object") for (const to of keys.values()) wiring.connect(from, to);
        else
          wiring.attach(from, {
            ...fork,
            targets: [...keys.values()],
            names: [...keys.keys()],
            keyOf: (arm) => keys.get(arm as string),
          });
      }
      stages.push({ keys, forks: fork !== undefined });
    });
    return builder;
  }

  const listed = (caller: string, group: Members<never, never>): Parameters<typeof addStage>[0] =>
    Object.entries(group ?? {}).map(([member, given]) => {
      const [body, settings = {}] = Array.isArray(given) ? given : [given];
      warnOfUnknown<MemberOptions>(caller, settings, MEMBER_KEYS, member);
      return [member, body ?? null, settings];
    });

  /** A position says little about a function, so the plan also pins what stands around it. */
  function finishWiring(): void {
    if (stages.length === 0) throw wiring.error("INCOMPLETE_GRAPH", "it has no stages");
    for (const from of lastKeys()) wiring.connect(from, END);
    const around = (index: number, otherwise: string): string =>
      [...(stages[index]?.keys.values() ?? [otherwise])].join("+");
    for (const [key, index] of unnamed) {
      wiring.node(key).position =
        `stage ${index} of ${stages.length}, between ${around(index - 1, START)} and ${around(index + 1, END)}`;
    }
  }

  const builder = {
    append(body: NodeBody, settings = {}) {
      warnOfUnknown<NodeOptions & StageOptions>("append", settings, STAGE_KEYS, [name]);
      return addStage([["", body ?? null, settings]]);
    },
    appendPassthrough(settings = {}) {
      warnOfUnknown<StageOptions>("appendPassthrough", settings, { key: true }, [name]);
      return addStage([["", undefined, settings]]);
    },
    appendParallel: (members: Members<never, never>) => addStage(listed("appendParallel", members), "parallel"),
    appendBranch: (pick: Branch["pick"], arms: Members<never, never>) =>
      addStage(listed("appendBranch", arms), { pick, many: false }),
    appendMultiBranch: (pick: Branch["pick"], arms: Members<never, never>) =>
      addStage(listed("appendMultiBranch", arms), { pick, many: true }),
    compile(compileOptions: CompileOptions = {}) {
      warnOfUnknown<Omit<CompileOptions, "mode" | "maxSteps">>("chain.compile", compileOptions, ACYCLIC_COMPILE_KEYS, [
        name,
      ]);
      wiring.seal(finishWiring);
      return wiring.compile({ ...compileOptions, mode: "join" });
    },
  };
  return builder;
}
