// The type-level model of a graph. Nothing here exists at run time.
import type { END, START } from "../engine/plan.js";

declare const INFERRED: unique symbol;

/** A type that was not declared, and follows from the wiring instead. */
export interface Inferred {
  readonly [INFERRED]: true;
}

/** What a node takes from its edges and sends along them. A node that merges is never checked for completeness. */
export interface NodeType<Key extends string = string, Takes = unknown, Sends = unknown, Merges = boolean> {
  key: Key;
  takes: Takes;
  sends: Sends;
  merges: Merges;
}

/** A value that an edge or a branch carries. */
export interface Flow<From = unknown, To = unknown, Value = unknown, Conditional = boolean> {
  from: From;
  to: To;
  value: Value;
  conditional: Conditional;
}

export type Keyed<Key, Value> = [Key] extends [string] ? { [K in Key]: Value } : Value;

type Find<Nodes extends NodeType, Key> = Nodes extends unknown ? (Key extends Nodes["key"] ? Nodes : never) : never;
type FlowsInto<Flows extends Flow, Key> = Flows extends unknown ? (Flows["to"] extends Key ? Flows : never) : never;
type IsAny<Type> = 0 extends 1 & Type ? true : false;
export type IsInferred<Type> =
  IsAny<Type> extends true ? false : [Type] extends [never] ? false : [Type] extends [Inferred] ? true : false;
export type Declared<Type, Otherwise> = IsInferred<Type> extends true ? Otherwise : Type;
type IsRecord<Type> = [Type] extends [object]
  ? [Extract<Type, readonly unknown[]>] extends [never]
    ? true
    : false
  : false;
export type Flatten<Type> = IsRecord<Type> extends true ? { [Key in keyof Type]: Type[Key] } : Type;
// biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing sends nothing
type Nothing = undefined | void;

/** Intersects the values of boxes, keeping a union inside one box whole. */
type Intersect<Boxes extends { value: unknown }> = (
  Boxes extends unknown
    ? (value: Boxes["value"]) => void
    : never
) extends (value: infer All) => void
  ? All
  : never;

type Carrying<Flows extends Flow> = Flows extends unknown
  ? [Flows["value"]] extends [Nothing]
    ? never
    : Flows
  : never;

/** What arrives at a node. Without branches every edge delivers, so objects are known to be united. */
type Arriving<Flows extends Flow, Into extends Flow> = [Carrying<Into>] extends [never]
  ? undefined
  : true extends Flows["conditional"]
    ? Into["value"]
    : IsRecord<Carrying<Into>["value"]> extends true
      ? Flatten<Intersect<Carrying<Into>>>
      : Carrying<Into>["value"];

export type TakenBy<Nodes extends NodeType, Key> = Find<Nodes, Key>["takes"];

export type SentBy<Nodes extends NodeType, Flows extends Flow, Key> =
  IsInferred<Find<Nodes, Key>["sends"]> extends true
    ? [FlowsInto<Flows, Key>] extends [never]
      ? Inferred
      : Arriving<Flows, FlowsInto<Flows, Key>>
    : Find<Nodes, Key>["sends"];

type FitsInPart<Value, Wanted> = Value extends Nothing
  ? true
  : IsRecord<Value> extends false
    ? false
    : [keyof Value] extends [never]
      ? true
      : [keyof Value & keyof Wanted] extends [never]
        ? false
        : Value extends Pick<Wanted, keyof Value & keyof Wanted>
          ? true
          : false;

/** An edge may supply a part of an object, since a join unites what its edges bring. */
export type Fits<Value, Wanted> = true extends IsInferred<Value> | IsInferred<Wanted>
  ? true
  : [Value] extends [Wanted]
    ? true
    : IsRecord<Wanted> extends true
      ? false extends FitsInPart<Value, Wanted>
        ? false
        : true
      : false;

export interface Mismatch<Target, Sends, Takes> {
  "The output does not fit the input of": Target;
  sends: Sends;
  takes: Takes;
}

type Misfits<Nodes extends NodeType, Value, Targets> = Targets extends unknown
  ? Fits<Value, TakenBy<Nodes, Targets>> extends true
    ? never
    : Mismatch<Targets, Value, TakenBy<Nodes, Targets>>
  : never;

/** `unknown` if the value fits every target. Otherwise a type that no key can satisfy, and that says why. */
export type CheckEdge<Nodes extends NodeType, Value, Targets> = [Misfits<Nodes, Value, Targets>] extends [never]
  ? unknown
  : Misfits<Nodes, Value, Targets>;

export type FlowsTo<From, Targets, Value, Conditional> = Targets extends unknown
  ? Flow<From, Targets, Value, Conditional>
  : never;

type RequiredKeys<Type> = { [Key in keyof Type]-?: undefined extends Type[Key] ? never : Key }[keyof Type];

type SuppliedKeys<Into extends Flow> = Into extends unknown
  ? true extends IsInferred<Into["value"]> | IsAny<Into["value"]>
    ? PropertyKey
    : keyof Into["value"]
  : never;

type Unsupplied<Node extends NodeType, Into extends Flow> = [Into] extends [never]
  ? never
  : true extends Node["merges"] | IsInferred<Node["takes"]> | IsAny<Node["takes"]>
    ? never
    : IsRecord<Node["takes"]> extends true
      ? Exclude<Extract<RequiredKeys<Node["takes"]>, keyof Node["takes"]>, SuppliedKeys<Into>>
      : never;

/** For each node whose input no set of its edges can complete, the fields that are missing. */
export type IncompleteJoins<Nodes extends NodeType, Flows extends Flow> = Nodes extends unknown
  ? [Unsupplied<Nodes, FlowsInto<Flows, Nodes["key"]>>] extends [never]
    ? never
    : { node: Nodes["key"]; "No edge supplies": Unsupplied<Nodes, FlowsInto<Flows, Nodes["key"]>> }
  : never;

type WantedFromStart<Nodes extends NodeType, Flows extends Flow, All extends Flow = Flows> = Flows extends {
  from: typeof START;
}
  ? {
      value: IsInferred<Flows["value"]> extends false
        ? Flows["value"]
        : WithoutSupplied<
            Declared<TakenBy<Nodes, Flows["to"]>, unknown>,
            Exclude<FlowsInto<All, Flows["to"]>, Flows>,
            All
          >;
    }
  : never;

/** In a graph without branches, START need not supply what a join gets from its other edges. */
type WithoutSupplied<Wanted, Others extends Flow, All extends Flow> = [Others] extends [never]
  ? Wanted
  : true extends All["conditional"]
    ? Wanted
    : IsRecord<Wanted> extends true
      ? Omit<Wanted, SuppliedKeys<Others>>
      : Wanted;

export type InputOf<Accepted, Nodes extends NodeType, Flows extends Flow> = Declared<
  Accepted,
  Flatten<Intersect<WantedFromStart<Nodes, Flows>>>
>;

export type ResultOf<Nodes extends NodeType, Flows extends Flow> = Declared<SentBy<Nodes, Flows, typeof END>, unknown>;
