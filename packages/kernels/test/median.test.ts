import { describe, expect, test } from 'vitest';
import { runnableNativeSets, useKernelSet } from '../src/kernel-set.ts';
import { zeros } from '../src/matrix.ts';
import { medianOverNeighbours, neighboursAt } from '../src/median.ts';
import { matrix } from './cases.ts';

const around = (reach, step = 1) => Array.from({ length: 2 * reach + 1 }, (_, index) => (index - reach) * step);
const vertical = (reach) => around(reach).map((rows) => [rows, 0]);
const horizontal = (reach, step) => around(reach, step).map((columns) => [0, columns]);

const KERNELS = {
  vertical: vertical(15),
  'vertical, taller than the matrix': vertical(80),
  horizontal: horizontal(20),
  periodic: horizontal(4, 7),
  cross: [...vertical(2), ...horizontal(3).filter(([, columns]) => columns !== 0)],
  // biome-ignore format: a list
  offsets: [[5, 1], [-3, 2], [0, 9], [-40, 1]],
};

function bySorting(input, offsets, row, column) {
  const mirrored = (at) => (at < 0 ? mirrored(-1 - at) : at >= input.rows ? mirrored(2 * input.rows - 1 - at) : at);
  const values = offsets
    .filter(([, columns]) => column + columns >= 0 && column + columns < input.columns)
    .map(([rows, columns]) => input.data[(column + columns) * input.stride + mirrored(row + rows)])
    .sort((a, b) => a - b);
  if (values.length === 0) return input.data[column * input.stride + row];
  return Math.fround((values[Math.floor((values.length - 1) / 2)] + values[Math.floor(values.length / 2)]) / 2);
}

describe.each([...runnableNativeSets(), 'portable'])('%s', (set) => {
  test.each(Object.keys(KERNELS))('the median equals a plain sort, at the edges too: %s', (name) => {
    useKernelSet(set);
    const [input, out] = [matrix(67, 45, -1), zeros(67, 45)];
    medianOverNeighbours(out, input, neighboursAt(KERNELS[name], 45));
    expect(out.data).toEqual(out.data.map((_, at) => bySorting(input, KERNELS[name], at % 67, Math.floor(at / 67))));
  });
});
