// How the compiler checks a workflow's mappings. Nothing here exists at run time.
import type { Mapping } from "../runnable/mapping.js";

interface NoSuchField<Key> {
  "There is no field": Key;
}

interface Misfit<Value, Wanted> {
  "The mapped value": Value;
  "does not fit": Wanted;
}

type Step<Type, Key> = Key extends keyof Type
  ? Type[Key]
  : Type extends readonly (infer Item)[]
    ? Key extends `${number}`
      ? Item
      : NoSuchField<Key>
    : NoSuchField<Key>;

/** A type that is `unknown`, or a path that is computed, cannot be followed, and gives `unknown`. */
export type At<Type, Path> = Path extends readonly []
  ? Type
  : unknown extends Type
    ? unknown
    : Path extends readonly [infer Key, ...infer Rest]
      ? string extends Key
        ? unknown
        : [Step<NonNullable<Type>, Key>] extends [NoSuchField<unknown>]
          ? NoSuchField<Key>
          : At<Step<NonNullable<Type>, Key>, Rest>
      : unknown;

/** `unknown` if the value fits, and otherwise a type that no argument can satisfy, and that says why. */
export type CheckValue<Value, Wanted> = [Wanted] extends [NoSuchField<unknown>]
  ? Wanted
  : unknown extends Value
    ? unknown
    : [Value] extends [NoSuchField<unknown>]
      ? Value
      : [Value] extends [Wanted]
        ? unknown
        : Misfit<Value, Wanted>;

type CheckMapping<Given, Output, Input> =
  Given extends Mapping<infer From, infer To, infer Extractor>
    ? Extractor extends (output: infer Takes) => infer Gives
      ? CheckValue<Output, Takes> & CheckValue<Gives, At<Input, To>>
      : // An absent field fails the run rather than arriving as `undefined`.
        CheckValue<
          From extends readonly []
            ? Output
            : unknown extends At<Output, From>
              ? unknown
              : Exclude<At<Output, From>, undefined>,
          At<Input, To>
        >
    : never;

export type CheckMappings<Given extends readonly unknown[], Output, Input> = {
  [Index in keyof Given]: Given[Index] & CheckMapping<Given[Index], Output, Input>;
};
