import { nativeKernels } from './kernel-set.ts';
import type { Matrix } from './matrix.ts';
import { requireShape } from './shape.ts';

export const MOST_NEIGHBOURS = 4096;

/**
 * Neighbour k of entry (r, c) is entry (r + rowShifts[k], columns[c·K + k]), for K neighbours.
 * Rows past either end are mirrored (… b a | a b c | c b …). A neighbour in a column that does not exist is left out.
 */
export interface Neighbours {
  readonly rowShifts: Int32Array;
  readonly columns: Int32Array;
}

/** The same offsets, as [rows, columns], around every entry. */
export function neighboursAt(offsets: readonly (readonly [number, number])[], columnCount: number): Neighbours {
  const columns = new Int32Array(offsets.length * columnCount);
  for (let column = 0, at = 0; column < columnCount; column++)
    for (const offset of offsets) columns[at++] = column + offset[1];
  return { rowShifts: Int32Array.from(offsets, ([rows]) => rows), columns };
}

/**
 * Each entry of `out` is the median of its neighbours in `input`, which it must not overlap. The median of an even number
 * is the mean of the middle two, and an entry with no neighbour keeps its value.
 */
export function medianOverNeighbours(out: Matrix, input: Matrix, neighbours: Neighbours): void {
  requireShape("The median's input", input, out);
  const count = neighbours.rowShifts.length;
  if (count < 1 || count > MOST_NEIGHBOURS || neighbours.columns.length !== count * out.columns)
    throw new RangeError(`A median takes 1 to ${MOST_NEIGHBOURS} neighbours, with a column for each.`);
  (nativeKernels()?.medianOverNeighbours ?? portableMedian)(out, input, neighbours);
}

function portableMedian(out: Matrix, input: Matrix, { rowShifts, columns }: Neighbours): void {
  const { rows, stride, data } = input;
  for (let column = 0; column < out.columns; column++) {
    const others = columns.subarray(column * rowShifts.length, (column + 1) * rowShifts.length);
    const exists = (_: number, index: number): boolean => others[index] >= 0 && others[index] < out.columns;
    const [present, shifts] = [others.filter(exists), rowShifts.filter(exists)];
    const values = new Float32Array(present.length);
    for (let row = 0; row < rows; row++) {
      for (let index = 0; index < values.length; index++)
        values[index] = data[present[index] * stride + reflect(row + shifts[index], rows)];
      values.sort();
      out.data[column * out.stride + row] =
        values.length > 0
          ? (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2
          : data[column * stride + row];
    }
  }
}

function reflect(row: number, rows: number): number {
  if (row >= 0 && row < rows) return row;
  const folded = ((row % (2 * rows)) + 2 * rows) % (2 * rows);
  return folded < rows ? folded : 2 * rows - 1 - folded;
}
