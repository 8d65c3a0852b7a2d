import { type Context, graph } from "myelin";
import { expectTypeOf } from "vitest";
import { z } from "zod";

declare const ctx: Context;
const schema = z.boolean();

expectTypeOf(await ctx.interrupt("ok?", { schema })).toEqualTypeOf<boolean>();
expectTypeOf(await ctx.interrupt("ok?", { schema, timeout: "1d", default: false })).toEqualTypeOf<boolean>();
expectTypeOf(await ctx.interrupt("ok?", { schema, timeout: "1d" })).toEqualTypeOf<boolean | undefined>();
expectTypeOf((await ctx.interrupt("ok?", { schema, timeout: "1d", state: 1 })).answer).toEqualTypeOf<
  boolean | undefined
>();
// @ts-expect-error: the default must fit the schema
await ctx.interrupt("ok?", { schema, timeout: "1d", default: "no" });

expectTypeOf(await ctx.receive("paid", { schema })).toEqualTypeOf<boolean>();
expectTypeOf(await ctx.receive("paid", { schema, timeout: "1d" })).toEqualTypeOf<boolean | undefined>();
expectTypeOf(await ctx.receive(["paid", "failed"])).toEqualTypeOf<{ name: "paid" | "failed"; value: unknown }>();

graph("undone").addNode("reserve", () => ({ id: 7 }), {
  outputKey: "booking",
  undo: (booking) => expectTypeOf(booking).toEqualTypeOf<{ id: number }>(),
});
