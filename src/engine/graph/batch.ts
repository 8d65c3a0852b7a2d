import { runError } from "../../failures/error-data.js";
import { type BatchPlan, ITEM_KEY, type Place } from "../../format/index.js";
import { describeType } from "../../json/json.js";
import { fanRule } from "../core/fan.js";

export const batchRule = fanRule<BatchPlan, unknown>({
  open({ plan, place }, input) {
    if (Array.isArray(input)) return { items: input, limit: plan.maxConcurrency };
    return {
      error: runError("INVALID_INPUT", place.path, `Batch "${plan.name}" takes a list, not ${describeType(input)}.`),
    };
  },

  child({ plan, place }, input, index) {
    const itemPlace: Place = {
      path: [...place.path, String(index)],
      label: place.label || plan.name,
      summary: `item ${index}`,
      agent: place.agent,
      address: [...place.address, `item:${index}`],
      site: { root: place.site.root, keys: [...place.site.keys, ITEM_KEY] },
    };
    return {
      plan: plan.item,
      place: itemPlace,
      input: plan.item.kind === "task" ? { input } : input,
      show: { kind: "item", input },
    };
  },

  explain({ plan, place }, _item, index, error) {
    const path = error.located && error.path ? error.path : [...place.path, String(index)];
    return runError("ITEM_FAILED", path, `Item ${index} of batch "${plan.name}" failed: ${error.message}`, error);
  },
});
