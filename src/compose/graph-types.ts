// The type-level model of a graph. Nothing here exists at run time.
import type { END, START } from "../format/index.js";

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

type From<Flows extends Flow, Keys> = Flows extends { from: Keys } ? Flows : never;

/** The nodes that plain edges lead to from START, and which are therefore sure to run. */
type Certain<Flows extends Flow, Reached = typeof START> =
  Exclude<Extract<From<Flows, Reached>, { conditional: false }>["to"], Reached> extends infer Next
    ? [Next] extends [never]
      ? Reached
      : Certain<Flows, Reached | Next>
    : never;

type United<Sure extends Flow, All extends Flow> = [Sure] extends [never]
  ? All["value"]
  : IsRecord<All["value"]> extends true
    ? Flatten<
        Intersect<Sure> & ([Exclude<All, Sure>] extends [never] ? unknown : Partial<Intersect<Exclude<All, Sure>>>)
      >
    : All["value"];

/** What arrives at a node: the objects of the edges that are sure to deliver, united, or else what any one brings. */
type Arriving<Flows extends Flow, Into extends Flow> = [Carrying<Into>] extends [never]
  ? undefined
  : true extends Flows["conditional"]
    ? [Extract<From<Carrying<Into>, Certain<Flows>>, { conditional: false }>] extends [never]
      ? Into["value"]
      : United<Extract<From<Carrying<Into>, Certain<Flows>>, { conditional: false }>, Carrying<Into>>
    : United<Carrying<Into>, Carrying<Into>>;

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
    : true extends (Wanted extends unknown ? FitsOption<Value, Wanted, keyof Value & keyof Wanted> : never)
      ? true
      : false;

type FitsOption<Value, Wanted, Shared extends keyof Value & keyof Wanted> = [Shared] extends [never]
  ? true
  : Pick<Value, Shared> extends { [Key in Shared]?: Wanted[Key] }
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

/** The members of a union that fit a node. Those that are whole inputs for it come before those that are parts. */
type Fitting<Value, Wanted> =
  IsInferred<Wanted> extends true
    ? Value
    : [Extract<Value, Wanted>] extends [never]
      ? Value extends unknown
        ? Fits<Value, Wanted> extends true
          ? Value
          : never
        : never
      : Extract<Value, Wanted>;

/** A condition may tell the members of a union apart, so a target need take only some. If it takes none, all count. */
type Narrowed<Value, Wanted> = [Fitting<Value, Wanted>] extends [never] ? Value : Fitting<Value, Wanted>;

export type CheckBranch<Nodes extends NodeType, Value, Targets> = [BranchMisfits<Nodes, Value, Targets>] extends [never]
  ? unknown
  : BranchMisfits<Nodes, Value, Targets>;

type BranchMisfits<Nodes extends NodeType, Value, Targets> = Targets extends unknown
  ? Misfits<Nodes, Narrowed<Value, TakenBy<Nodes, Targets>>, Targets>
  : never;

export type BranchFlows<Nodes extends NodeType, Source, Targets, Value> = Targets extends unknown
  ? Flow<Source, Targets, Narrowed<Value, TakenBy<Nodes, Targets>>, true>
  : never;

/** An index signature requires no key. */
type RequiredKeys<Type> = keyof {
  [Key in keyof Type as string extends Key
    ? never
    : number extends Key
      ? never
      : undefined extends Type[Key]
        ? never
        : Key]: true;
};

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
