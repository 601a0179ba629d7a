import { describe, expect, test } from 'vitest';
import { divergenceGradients } from '../src/divergence.ts';
import { runnableNativeSets, useKernelSet } from '../src/kernel-set.ts';
import { zeros } from '../src/matrix.ts';
import { matrix, reseed } from './cases.ts';

const [ROWS, COLUMNS, COMPONENTS] = [131, 77, 34];

/** The cost and one gradient, for entries that span many orders of magnitude, as a spectrogram's do. */
function resultOf(set, side, beta, roundedParts, withCost) {
  useKernelSet(set);
  reseed();
  const spread = (rows, columns) => {
    const values = matrix(rows, columns);
    return { ...values, data: values.data.map((value) => value ** 8) };
  };
  const chain = { left: spread(ROWS, COMPONENTS), right: spread(COMPONENTS, COLUMNS) };
  const [numerator, denominator] = [0, 1].map(() => zeros(chain[side].rows, chain[side].columns));
  const sources = [[{ left: spread(ROWS, COLUMNS) }], [{ ...chain, [`${side}Gradient`]: { numerator, denominator } }]];
  const problem = { target: spread(ROWS, COLUMNS), sources, beta, weight: 0.7, floor: 1e-9, withCost };
  return [[divergenceGradients({ ...problem, roundedParts })], numerator.data, denominator.data];
}

describe.each(runnableNativeSets())('%s', (set) => {
  test.each(
    ['left', 'right'].flatMap((side) => [0, 0.6].flatMap((beta) => [1, 2].map((parts) => [side, beta, parts]))),
  )(
    'every entry of a %s gradient keeps its bound, with no bias, for β = %s and %s rounded parts',
    (side, beta, roundedParts) => {
      const worst = (errors) => Math.max(...errors.map(Math.abs));
      // A call without the cost may divide more roughly.
      for (const withCost of [true, false]) {
        const expected = resultOf('portable', side, beta, 0, withCost);
        const [cost, numerator, denominator] = resultOf(set, side, beta, roundedParts, withCost).map((values, index) =>
          Array.from(values, (value, at) => value / expected[index][at] - 1),
        );
        if (withCost) expect(worst(cost)).toBeLessThan(1e-5);
        expect(worst(numerator)).toBeLessThan(roundedParts === 2 ? 2 ** -7 : 1e-5);
        expect(worst(denominator)).toBeLessThan(2 ** -7);
        // Cutting the bits off, in place of rounding, would give 3e-3 for each operand.
        expect(Math.abs(denominator.reduce((sum, error) => sum + error) / denominator.length)).toBeLessThan(3e-4);
        expect(worst(denominator) > 1e-4).toBe(set === 'avx512bf16');
      }
    },
  );
});
