import { expect, test } from 'vitest';
import { unsetMatrix, zeros } from '../src/matrix.ts';
import { doubles, floats, release } from '../src/memory.ts';

test('a released array is empty, and its memory comes back as zeros', () => {
  const matrix = zeros(1000, 300);
  const view = matrix.data.fill(7).subarray(10);
  const { byteLength } = view.buffer;
  release(matrix, matrix);
  expect([matrix.data.length, view.length]).toEqual([0, 0]);

  const [again, other] = [doubles(140_000), floats(280_000)];
  expect(again.buffer.byteLength).toBe(byteLength);
  expect(again.every((value) => value === 0)).toBe(true);
  expect(other.buffer).not.toBe(again.buffer);
});

test('in tests, memory that is left unset holds NaN', () => {
  expect([...unsetMatrix(2, 1).data]).toEqual([Number.NaN, Number.NaN]);
});
