import { bandedSolver } from './banded-solver.ts';
import { movingMean } from './smooth.ts';

/** A weighted least-squares problem at each of N evenly spaced nodes, in M unknowns, taken at the current curve. */
export interface CurveEvidence {
  /** M. */
  readonly width: number;
  /** N × M × M: the normal matrices. */
  readonly normal: Float64Array;
  /** N × M: the weighted correlations of the residual with the regressors. */
  readonly gradient: Float64Array;
  /** N × M: the same with the sign of half the data flipped. What the halves share cancels, and the noise stays. */
  readonly disagreement: Float64Array;
}

export function emptyEvidence(nodeCount: number, width: number): CurveEvidence {
  const [gradient, disagreement] = [new Float64Array(nodeCount * width), new Float64Array(nodeCount * width)];
  return { width, normal: new Float64Array(nodeCount * width * width), gradient, disagreement };
}

const RIDGE = 1e-4;
/** Detail that stands alone must be this many times the noise, in power. */
const LONE_MARGIN = 8;
/** Detail that is everywhere, such as a room's, need only be this many times the noise. */
const WIDE_MARGIN = 2.5;

export interface CurveShape {
  /** The closest that knots may come, in nodes. */
  readonly finestSpacing: number;
  /** Knots are spaced by ratio, as suits frequencies, until they come that close. */
  readonly isLogarithmic?: boolean;
  /** The curve is zero but for what the evidence bears out. Otherwise it starts from the best constant. */
  readonly isCorrection?: boolean;
  /** Takes the noise to be this many times what the halves show. */
  readonly caution?: number;
}

/**
 * The curve (N × M) that the evidence bears out, as smooth as it allows at each place. Splines of ever closer knots add
 * their detail in turn, each only where the two halves of the data agree on it.
 */
export function fitAdaptiveCurve(evidence: CurveEvidence, current: Float64Array, shape: CurveShape): Float64Array {
  const { width, normal } = evidence;
  const curve = new Float64Array(current.length);
  const unexplained = evidence.gradient.slice();
  const noise = evidence.disagreement.map((value) => value * Math.sqrt(shape.caution ?? 1));
  addNormalProduct(unexplained, normal, current, width, 1);
  for (const positions of [...(shape.isCorrection ? [] : [null]), ...knotLadder(current.length / width, shape)]) {
    const project = positions ? splineProjector(evidence, positions) : constantProjector(evidence);
    const [detail, noiseDetail] = [project(unexplained), project(noise)];
    if (positions && !shrink(detail, noiseDetail, evidence, positions)) continue;
    for (let at = 0; at < curve.length; at++) curve[at] += detail[at];
    addNormalProduct(unexplained, normal, detail, width, -1);
    addNormalProduct(noise, normal, noiseDetail, width, -1);
  }
  return curve;
}

/** For each level, where each node lies among its knots, which are at the whole numbers. */
function knotLadder(nodeCount: number, { finestSpacing, isLogarithmic }: CurveShape): Float64Array[] {
  const densities = new Float64Array(nodeCount).map((_, node) => (isLogarithmic ? 1 / (node + 8) : 1));
  const total = densities.reduce((sum, density) => sum + density);
  const ladder: Float64Array[] = [];
  for (let scale = 1 / total; scale * densities[nodeCount - 1] * finestSpacing < 1.5; scale *= 2) {
    const positions = new Float64Array(nodeCount);
    for (let node = 0, position = 0; node < nodeCount; node++) {
      const step = Math.min(1 / finestSpacing, scale * densities[node]);
      positions[node] = position + step / 2;
      position += step;
    }
    ladder.push(positions);
  }
  return ladder;
}

function segmentCountOf(positions: Float64Array): number {
  return Math.floor(positions[positions.length - 1]) + 1;
}

function addNormalProduct(out: Float64Array, normal: Float64Array, x: Float64Array, width: number, sign: number): void {
  for (let node = 0; node < out.length; node += width)
    for (let row = node; row < node + width; row++) {
      let sum = 0;
      for (let column = 0; column < width; column++) sum += normal[row * width + column] * x[node + column];
      out[row] += sign * sum;
    }
}

type Projector = (gradient: Float64Array) => Float64Array;

function constantProjector({ width, normal }: CurveEvidence): Projector {
  const band = new Float64Array(width * width);
  for (let node = 0; node < normal.length; node += width * width)
    for (let row = 0; row < width; row++)
      for (let column = 0; column <= row; column++)
        band[(row + 1) * (width - 1) + column] +=
          normal[node + row * width + column] * (row === column ? 1 + RIDGE : 1);
  const solve = bandedSolver(band, width);
  return (gradient) => {
    const level = new Float64Array(width);
    for (let at = 0; at < gradient.length; at++) level[at % width] += gradient[at];
    solve(level);
    // Pairs are complex numbers, and no filter turns every frequency by one angle.
    if (width > 1) for (let i = 1; i < width; i += 2) level[i] = 0;
    return gradient.map((_, at) => level[at % width]);
  };
}

/** Least squares on quadratic B-splines with even knots. */
function splineProjector({ width, normal }: CurveEvidence, positions: Float64Array): Projector {
  const segmentCount = segmentCountOf(positions);
  const nodeCount = normal.length / (width * width);
  const segments = new Int32Array(nodeCount);
  const basis = new Float64Array(3 * nodeCount);
  const bandWidth = 3 * width;
  const size = (segmentCount + 2) * width;
  const band = new Float64Array(size * bandWidth);
  const traces = new Float64Array(segmentCount + 2);
  for (let node = 0; node < nodeCount; node++) {
    const position = positions[node];
    const segment = Math.floor(position);
    const u = position - segment;
    segments[node] = segment;
    basis[3 * node] = (1 - u) ** 2 / 2;
    basis[3 * node + 1] = 0.5 + u * (1 - u);
    basis[3 * node + 2] = (u * u) / 2;
    for (let a = 0; a < 3; a++)
      for (let row = 0; row < width; row++) {
        const source = (node * width + row) * width;
        traces[segment + a] += (basis[3 * node + a] * normal[source + row]) / width;
        for (let b = 0; b <= a; b++) {
          const weight = basis[3 * node + a] * basis[3 * node + b];
          const target = ((segment + a) * width + row + 1) * (bandWidth - 1) + (segment + b) * width;
          const end = a === b ? row + 1 : width;
          for (let column = 0; column < end; column++) band[target + column] += weight * normal[source + column];
        }
      }
  }
  // Where there is little evidence beside much, the coarser curve stands.
  const mean = traces.reduce((sum, trace) => sum + trace) / traces.length;
  const nearby = movingMean(traces, 2);
  for (let row = 0; row < size; row++)
    band[(row + 1) * bandWidth - 1] += RIDGE * (nearby[Math.floor(row / width)] + mean);
  const solve = bandedSolver(band, bandWidth);

  return (gradient) => {
    const coefficients = new Float64Array(size);
    for (let node = 0; node < nodeCount; node++)
      for (let a = 0; a < 3; a++)
        for (let row = 0; row < width; row++)
          coefficients[(segments[node] + a) * width + row] += basis[3 * node + a] * gradient[node * width + row];
    solve(coefficients);
    const values = new Float64Array(gradient.length);
    for (let node = 0; node < nodeCount; node++)
      for (let a = 0; a < 3; a++)
        for (let row = 0; row < width; row++)
          values[node * width + row] += basis[3 * node + a] * coefficients[(segments[node] + a) * width + row];
    return values;
  };
}

/** Scales each stretch of the detail by the share of it that is not noise. Returns false if all is noise. */
function shrink(detail: Float64Array, noise: Float64Array, evidence: CurveEvidence, positions: Float64Array): boolean {
  const segmentCount = segmentCountOf(positions);
  const { width, normal } = evidence;
  const nodeCount = detail.length / width;
  const energiesOf = (values: Float64Array): Float64Array => {
    const weighted = new Float64Array(values.length);
    addNormalProduct(weighted, normal, values, width, 1);
    const energies = new Float64Array(segmentCount);
    for (let node = 0; node < nodeCount; node++) {
      const segment = Math.floor(positions[node]);
      for (let at = node * width; at < (node + 1) * width; at++) energies[segment] += weighted[at] * values[at];
    }
    return movingMean(energies, width > 1 ? 1 : 2);
  };
  const power = energiesOf(detail);
  const localNoise = energiesOf(noise);
  const wideNoise = movingMean(localNoise, 16);
  const capped = power.map((value, at) => Math.min(value, 2 * LONE_MARGIN * wideNoise[at]));
  const widePower = movingMean(capped, 16);
  const shares = power.map((value, at) => {
    const lone = 1 - ((LONE_MARGIN * Math.max(localNoise[at], wideNoise[at])) / value) ** 2;
    const wide = segmentCount < 16 ? 0 : 1 - (WIDE_MARGIN * wideNoise[at]) / widePower[at];
    return Math.max(0, lone || 0, wide || 0);
  });
  if (shares.every((share) => share === 0)) return false;
  for (let node = 0; node < nodeCount; node++) {
    const position = Math.max(0, Math.min(segmentCount - 1, positions[node] - 0.5));
    const below = Math.floor(position);
    const share = shares[below] + (position - below) * (shares[Math.ceil(position)] - shares[below]);
    for (let at = node * width; at < (node + 1) * width; at++) {
      detail[at] *= share;
      noise[at] *= share;
    }
  }
  return true;
}
