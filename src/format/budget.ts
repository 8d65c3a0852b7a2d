// What a run may spend on models. All of this is new in version 2.

/** What a model charges for one million tokens. Use the same currency for all prices and for the budget's `cost`. */
export interface Price {
  input: number;
  output: number;
  /** The price of input that is read from the provider's cache. Default: `input`. */
  cachedInput?: number;
  /** The price of input that is written to the provider's cache. Default: `input`. */
  cacheWrite?: number;
}

export interface Allowance {
  /** The limit for input and output tokens together. */
  tokens?: number;
  /** The limit for cost, which is calculated from `prices`. */
  cost?: number;
}

/**
 * Limits what a run may spend on models. In a turn loop, it applies to each turn. After either limit is reached, no new
 * model call starts.
 */
export interface Budget extends Allowance {
  /**
   * One price for all models, or a price for each model by name. Myelin has no price list of its own. With prices, each
   * `usage` also has a `cost`, and a model without a price fails the run.
   */
  prices?: Price | Readonly<Record<string, Price>>;
  /**
   * What happens at the limit. "fail", the default, fails with `BUDGET_EXCEEDED`. "ask" opens an interrupt, and the
   * answer is added to the budget.
   */
  onExceeded?: "fail" | "ask";
}
