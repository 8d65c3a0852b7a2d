// What a run may spend on models. All of this is new in version 2.

/** For a million tokens, in any one currency. */
export interface Price {
  input: number;
  output: number;
  /** Default: `input`. */
  cachedInput?: number;
  /** Default: `input`. */
  cacheWrite?: number;
}

export interface Allowance {
  tokens?: number;
  cost?: number;
}

/** For a run, or in a turn loop for each turn. No model call begins once either limit has been reached. */
export interface Budget extends Allowance {
  /** One price for every model, or one for each by its name. */
  prices?: Price | Readonly<Record<string, Price>>;
  /** "fail", the default, gives `BUDGET_EXCEEDED`. "ask" opens an interrupt, whose answer adds to the budget. */
  onExceeded?: "fail" | "ask";
}
