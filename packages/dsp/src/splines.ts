// Least squares on quadratic B-splines, for a curve of M values at each of N evenly spaced nodes.

import { factorBand, solveBand } from '@sunder/kernels/band-solver';
import { doubles } from '@sunder/kernels/memory';
import { meanOf } from './frames.ts';
import { movingMean } from './smooth.ts';

/** A weighted least-squares problem at each node. */
export interface NormalMatrices {
  /** M. */
  readonly width: number;
  /** N × M × M. */
  readonly normal: Float64Array;
}

export interface KnotSpacing {
  /** The closest that knots may come, in nodes. */
  readonly finestSpacing: number;
  /** Knots are spaced by ratio, as suits frequencies, until they come that close. */
  readonly isLogarithmic?: boolean;
}

export interface Spline {
  /** Where each node lies among the knots, which are at the whole numbers. */
  readonly positions: Float64Array;
  /** The first node of each segment between two knots, then N. */
  readonly starts: Int32Array;
  /** N × 3: the values at each node of the three B-splines that reach it. */
  readonly basis: Float64Array;
}

/** The least-squares problem of one spline, factored. Without a spline, the curve is a constant. */
export interface Projector {
  readonly width: number;
  readonly spline: Spline | null;
  readonly factors: Float64Array;
}

const RIDGE = 1e-4;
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
  const starts = new Int32Array(Math.floor(positions[positions.length - 1]) + 2).fill(positions.length);
  const basis = new Float64Array(3 * positions.length);
  for (let node = 0, next = 0; node < positions.length; node++) {
    while (next <= positions[node]) starts[next++] = node;
    const u = positions[node] - (next - 1);
    basis[3 * node] = ((1 - u) * (1 - u)) / 2;
    basis[3 * node + 1] = 0.5 + u * (1 - u);
    basis[3 * node + 2] = (u * u) / 2;
  }
  return { positions, starts, basis };
}

/** Release its factors after use. */
export function projectorOf(matrices: NormalMatrices, spline: Spline | null): Projector {
  const { width } = matrices;
  const factors = spline
    ? factorBand(normalBandOf(matrices, spline), 3 * width)
    : factorBand(constantBandOf(matrices), width);
  return { width, spline, factors };
}

/** out (N × M) = the curve that best answers a gradient (N × M). */
export function project(out: Float64Array, gradient: Float64Array, { width, spline, factors }: Projector): void {
  if (!spline) {
    projectOnConstant(out, gradient, factors, width);
    return;
  }
  const coefficients = new Float64Array((spline.starts.length + 1) * width);
  gatherOnKnots(coefficients, gradient, spline, width);
  solveBand(coefficients, factors, 3 * width);
  evaluate(out, coefficients, spline, width);
}

function constantBandOf({ width, normal }: NormalMatrices): Float64Array {
  const band = new Float64Array(width * width);
  for (let node = 0; node < normal.length; node += width * width)
    for (let row = 0; row < width; row++)
      for (let column = 0; column <= row; column++)
        band[(row + 1) * (width - 1) + column] +=
          normal[node + row * width + column] * (row === column ? 1 + RIDGE : 1);
  return band;
}

function projectOnConstant(out: Float64Array, gradient: Float64Array, factors: Float64Array, width: number): void {
  const level = new Float64Array(width);
  for (let at = 0; at < gradient.length; at++) level[at % width] += gradient[at];
  solveBand(level, factors, width);
  // Pairs are complex numbers, and no filter turns every frequency by one angle.
  if (width > 1) for (let i = 1; i < width; i += 2) level[i] = 0;
  for (let at = 0; at < out.length; at++) out[at] = level[at % width];
}

/** The normal matrix of the spline's coefficients, as `factorBand` takes it. */
function normalBandOf({ width, normal }: NormalMatrices, { starts, basis }: Spline): Float64Array {
  const knotCount = starts.length + 1;
  const bandWidth = 3 * width;
  const band = doubles(knotCount * width * bandWidth);
  const traces = new Float64Array(knotCount);
  // From a row of the band to the same row of the next knot.
  const down = width * (bandWidth - 1);
  for (let segment = 0; segment + 1 < starts.length; segment++)
    for (let row = 0; row < width; row++)
      for (let column = 0; column <= row; column++) {
        let aa = 0;
        let ba = 0;
        let bb = 0;
        let ca = 0;
        let cb = 0;
        let cc = 0;
        for (let node = starts[segment]; node < starts[segment + 1]; node++) {
          const entry = normal[(node * width + row) * width + column];
          const a = entry * basis[3 * node];
          const b = entry * basis[3 * node + 1];
          aa += a * basis[3 * node];
          ba += a * basis[3 * node + 1];
          ca += a * basis[3 * node + 2];
          bb += b * basis[3 * node + 1];
          cb += b * basis[3 * node + 2];
          cc += entry * basis[3 * node + 2] * basis[3 * node + 2];
        }
        const at = (segment * width + row + 1) * (bandWidth - 1) + segment * width + column;
        band[at] += aa;
        band[at + down] += ba;
        band[at + down + width] += bb;
        band[at + 2 * down] += ca;
        band[at + 2 * down + width] += cb;
        band[at + 2 * down + 2 * width] += cc;
        if (row === column) {
          // The three B-splines sum to one.
          traces[segment] += (aa + ba + ca) / width;
          traces[segment + 1] += (ba + bb + cb) / width;
          traces[segment + 2] += (ca + cb + cc) / width;
        } else {
          const mirrored = at - (row - column) * (bandWidth - 2);
          band[mirrored + down] += ba;
          band[mirrored + 2 * down] += ca;
          band[mirrored + 2 * down + width] += cb;
        }
      }
  // Where there is little evidence beside much, the coarser curve stands.
  const mean = meanOf(traces);
  const nearby = movingMean(traces, 2);
  for (let knot = 0, row = 0; knot < knotCount; knot++)
    for (const end = row + width; row < end; row++) band[(row + 1) * bandWidth - 1] += RIDGE * (nearby[knot] + mean);
  return band;
}

function gatherOnKnots(sums: Float64Array, values: Float64Array, { starts, basis }: Spline, width: number): void {
  for (let segment = 0; segment + 1 < starts.length; segment++)
    for (let row = 0, at = segment * width; row < width; row++, at++) {
      let a = 0;
      let b = 0;
      let c = 0;
      for (let node = starts[segment]; node < starts[segment + 1]; node++) {
        const value = values[node * width + row];
        a += basis[3 * node] * value;
        b += basis[3 * node + 1] * value;
        c += basis[3 * node + 2] * value;
      }
      sums[at] += a;
      sums[at + width] += b;
      sums[at + 2 * width] += c;
    }
}

function evaluate(out: Float64Array, coefficients: Float64Array, { starts, basis }: Spline, width: number): void {
  for (let segment = 0; segment + 1 < starts.length; segment++)
    for (let row = 0, at = segment * width; row < width; row++, at++) {
      const a = coefficients[at];
      const b = coefficients[at + width];
      const c = coefficients[at + 2 * width];
      for (let node = starts[segment]; node < starts[segment + 1]; node++)
        out[node * width + row] = basis[3 * node] * a + basis[3 * node + 1] * b + basis[3 * node + 2] * c;
    }
}
