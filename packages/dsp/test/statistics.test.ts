import { column, zeros } from '@sunder/kernels/matrix';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { quantileOf } from '../src/quantile.ts';
import { meanAlongColumns, meanAlongRows, movingMean } from '../src/smooth.ts';

const lists = fc.array(fc.integer({ min: -20, max: 20 }), { minLength: 1, maxLength: 60 });

test('a quantile is the value that sorting would put there', () => {
  const holds = (values, percent) => {
    const rank = Math.min(values.length - 1, Math.floor((percent / 100) * values.length));
    expect(quantileOf(Float64Array.from(values), percent / 100)).toBe(values.toSorted((a, b) => a - b)[rank]);
  };
  fc.assert(fc.property(lists, fc.nat(100), holds), { seed: 1 });
});

test('every moving mean is that of the neighbours that there are', () => {
  const holds = (values, radius) => {
    const [tall, wide] = [zeros(values.length, 1), zeros(1, values.length)];
    for (const { data } of [tall, wide]) data.set(values);
    const results = [
      movingMean(values, radius),
      column(meanAlongColumns(tall, radius), 0),
      meanAlongRows(wide, radius).data,
    ];
    for (const at of values.keys()) {
      const near = values.slice(Math.max(0, at - radius), at + radius + 1);
      for (const means of results) expect(means[at]).toBeCloseTo(near.reduce((a, b) => a + b) / near.length, 4);
    }
  };
  fc.assert(fc.property(lists, fc.nat(70), holds), { seed: 1 });
});
