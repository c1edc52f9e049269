// What every part of the benchmark gives: rows of [what, value, unit, target], where a target is
// {least} or {most}.

export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

/**
 * Runs each measurement in turn, several times over, so that all meet the same noise.
 * Returns the results under the same keys.
 */
export function interleave(rounds, measurements) {
  const results = Object.fromEntries(Object.keys(measurements).map((key) => [key, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [key, measure] of Object.entries(measurements)) results[key].push(measure());
  }
  return results;
}

export function judge([what, value, unit, target]) {
  const met = target && value >= (target.least ?? 0) && value <= (target.most ?? Infinity);
  return { what, value, unit, target, met };
}

export function format({ what, value, unit, target, met }) {
  const verdict = target ? `${met ? 'met' : 'MISSED'}: at ${Object.entries(target)[0].join(' ')}` : '';
  const figure = value.toFixed(value < 100 && value % 1 ? 2 : 0);
  return `  ${what.padEnd(60)} ${figure.padStart(9)} ${unit.padEnd(16)} ${verdict}`.trimEnd();
}
