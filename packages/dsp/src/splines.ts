// Quadratic B-splines on N evenly spaced nodes, as banded matrices.

import { type BandedMatrix, bandedZeros } from '@sunder/kernels/banded';

export interface KnotSpacing {
  /** The closest that knots may come, in nodes. */
  readonly finestSpacing: number;
  /** Knots are spaced by ratio, as suits frequencies, until they come that close. */
  readonly isLogarithmic?: boolean;
}

/** S segments between knots, and the K = S + 2 B-splines that reach them. */
export interface Spline {
  /** Where each node lies among the knots, which are at the whole numbers. */
  readonly positions: Float64Array;
  /** N × S: ones for the nodes of each segment. */
  readonly segments: BandedMatrix;
  /** N × K: each B-spline at the nodes. */
  readonly basis: BandedMatrix;
  /** K × N: its transpose. */
  readonly atNodes: BandedMatrix;
  /** N × 3K: column 3k + d is the product of B-splines k and k − d. */
  readonly overlaps: BandedMatrix;
}

const MOST_LADDERS_KEPT = 8;
const recentLadders = new Map<string, Spline[]>();

/** Splines whose knots are ever closer, by halves. Shared between callers: do not change them. */
export function splineLadder(nodeCount: number, { finestSpacing, isLogarithmic }: KnotSpacing): Spline[] {
  const key = `${nodeCount} ${finestSpacing} ${isLogarithmic}`;
  const known = recentLadders.get(key);
  if (known) return known;
  const densities = new Float64Array(nodeCount).map((_, node) => (isLogarithmic ? 1 / (node + 8) : 1));
  const total = densities.reduce((sum, density) => sum + density);
  const ladder: Spline[] = [];
  for (let scale = 1 / total; scale * densities[nodeCount - 1] * finestSpacing < 1.5; scale *= 2) {
    const positions = new Float64Array(nodeCount);
    for (let node = 0, position = 0; node < nodeCount; node++) {
      const step = Math.min(1 / finestSpacing, scale * densities[node]);
      positions[node] = position + step / 2;
      position += step;
    }
    ladder.push(splineAt(positions));
  }
  if (recentLadders.size >= MOST_LADDERS_KEPT) recentLadders.clear();
  recentLadders.set(key, ladder);
  return ladder;
}

function splineAt(positions: Float64Array): Spline {
  const nodeCount = positions.length;
  const segmentCount = Math.floor(positions[nodeCount - 1]) + 1;
  const knotCount = segmentCount + 2;
  const starts = new Int32Array(segmentCount + 1).fill(nodeCount);
  const segmentOfNode = new Int32Array(nodeCount);
  for (let node = 0, next = 0; node < nodeCount; node++) {
    while (next <= positions[node]) starts[next++] = node;
    segmentOfNode[node] = next - 1;
  }
  const overSegments = (columns: number, firstOf: (column: number) => number, lastOf = firstOf): BandedMatrix => {
    const [firstNodes, lengths] = [new Int32Array(columns), new Int32Array(columns)];
    for (let column = 0; column < columns; column++) {
      firstNodes[column] = starts[Math.max(0, firstOf(column))];
      lengths[column] = starts[Math.max(0, Math.min(segmentCount, lastOf(column) + 1))] - firstNodes[column];
    }
    return bandedZeros(nodeCount, firstNodes, lengths);
  };
  const spline = {
    positions,
    segments: overSegments(segmentCount, (segment) => segment),
    basis: overSegments(
      knotCount,
      (knot) => knot - 2,
      (knot) => knot,
    ),
    atNodes: bandedZeros(knotCount, segmentOfNode, new Int32Array(nodeCount).fill(3)),
    overlaps: overSegments(
      3 * knotCount,
      (at) => Math.floor(at / 3) - 2,
      (at) => Math.floor(at / 3) - (at % 3),
    ),
  };
  spline.segments.data.fill(1);
  fillValues(spline);
  return spline;
}

function fillValues({ positions, basis, atNodes, overlaps }: Spline): void {
  const values = atNodes.data;
  for (let node = 0, at = 0; node < positions.length; node++, at += 3) {
    const segment = atNodes.firstRows[node];
    const u = positions[node] - segment;
    values[at] = ((1 - u) * (1 - u)) / 2;
    values[at + 1] = 0.5 + u * (1 - u);
    values[at + 2] = (u * u) / 2;
    for (let own = 0; own < 3; own++) {
      put(basis, node, segment + own, values[at + own]);
      for (let back = 0; back <= own; back++)
        put(overlaps, node, 3 * (segment + own) + back, values[at + own] * values[at + own - back]);
    }
  }
}

function put({ firstRows, offsets, data }: BandedMatrix, row: number, column: number, value: number): void {
  data[offsets[column] + row - firstRows[column]] = value;
}
