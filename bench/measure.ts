export type Contender = () => Promise<unknown>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

/** The milliseconds of each contender in each round. They take turns in a rotating order, after a round to warm up. */
export async function takeTurns(contenders: Record<string, Contender>, rounds: number): Promise<Map<string, number[]>> {
  const entries = Object.entries(contenders);
  const times = new Map(entries.map(([name]): [string, number[]] => [name, []]));
  for (let round = 0; round <= rounds; round++) {
    const first = round % entries.length;
    for (const [name, run] of [...entries.slice(first), ...entries.slice(0, first)]) {
      const start = performance.now();
      await run();
      if (round > 0) times.get(name)?.push(performance.now() - start);
    }
  }
  return times;
}

/** Prints each contender against the first. A ratio is taken within each round, so that drift in the machine cancels. */
export function report(
  times: Map<string, number[]>,
  { per, unit, target }: { per: number; unit: string; target: number },
): void {
  const [baseline = []] = times.values();
  for (const [name, own] of times) {
    const ratios = own.map((time, round) => time / (baseline[round] as number));
    const range = `rounds ${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`;
    const met = median(ratios) <= target;
    const verdict =
      own === baseline
        ? ""
        : `${median(ratios).toFixed(2)} times (${range}); target ${target} ${met ? "met" : "MISSED"}`;
    console.log(`  ${name.padEnd(24)} ${(median(own) / per).toFixed(1).padStart(7)} ${unit}  ${verdict}`.trimEnd());
  }
}
