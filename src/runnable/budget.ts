// The option `budget`.
import { invalidOption } from "../errors/myelin-error.js";
import type { Budget, Price } from "../format/index.js";
import { getOwn, isPlainObject } from "../json/json.js";
import type { KnownKeys } from "../options/unknown-options.js";

export const BUDGET_KEYS: KnownKeys<Budget> = { tokens: true, cost: true, prices: true, onExceeded: true };

const PRICE_KEYS = ["input", "output", "cachedInput", "cacheWrite"];

const isAmount = (value: unknown): value is number => Number.isFinite(value) && (value as number) >= 0;

const isPrice = (price: unknown): price is Price =>
  isPlainObject(price) &&
  [price.input, price.output].every(isAmount) &&
  Object.entries(price).every(([key, amount]) => PRICE_KEYS.includes(key) && isAmount(amount ?? 0));

export function checkBudget(budget: Budget | undefined): void {
  if (budget === undefined) return;
  const { tokens, cost, prices, onExceeded = "fail" } = budget ?? {};
  if (tokens === undefined && cost === undefined)
    throw invalidOption("A budget needs tokens, or cost and prices, such as { tokens: 200_000 }.");
  for (const [name, limit] of Object.entries({ tokens, cost }))
    if (limit !== undefined && !isAmount(limit))
      throw invalidOption(`budget.${name} must be a number of at least 0, not ${limit}.`);
  if (onExceeded !== "fail" && onExceeded !== "ask")
    throw invalidOption(`budget.onExceeded must be "fail" or "ask", not "${onExceeded}".`);
  if (prices === undefined && cost === undefined) return;
  const list = isPrice(prices) ? [prices] : isPlainObject(prices) ? Object.values(prices) : [];
  if (list.length === 0 || !list.every(isPrice))
    throw invalidOption(
      'budget.prices must give the price of a million tokens, as { input, output } or by model as { "name": { input, output } }.',
    );
}

export const priceOf = ({ prices = {} }: Budget, model: string): Price | undefined =>
  isPrice(prices) ? prices : getOwn(prices, model);
