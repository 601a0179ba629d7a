import { doubles, release } from '@sunder/kernels/memory';
import { movingMean } from './smooth.ts';
import { type KnotSpacing, type NormalMatrices, project, projectorOf, type Spline, splineLadder } from './splines.ts';

/** The normal equations at the current curve, with a measure of their noise. */
export interface CurveEvidence extends NormalMatrices {
  /** N × M: the weighted correlations of the residual with the regressors. */
  readonly gradient: Float64Array;
  /** N × M: the same with the sign of half the data flipped. What the halves share cancels, and the noise stays. */
  readonly disagreement: Float64Array;
}

export function emptyEvidence(nodeCount: number, width: number): CurveEvidence {
  const [gradient, disagreement] = [new Float64Array(nodeCount * width), new Float64Array(nodeCount * width)];
  return { width, normal: new Float64Array(nodeCount * width * width), gradient, disagreement };
}

/** Detail that stands alone must be this many times the noise, in power. */
const LONE_MARGIN = 8;
/** Detail that is everywhere, such as a room's, need only be this many times the noise. */
const WIDE_MARGIN = 2.5;

export interface CurveShape extends KnotSpacing {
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
  const work = Array.from({ length: 6 }, () => doubles(current.length));
  const [unexplained, noise, detail, noiseDetail, pull, noisePull] = work;
  unexplained.set(evidence.gradient);
  addValues(noise, evidence.disagreement, Math.sqrt(shape.caution ?? 1));
  addValues(unexplained, normalProduct(pull, normal, current, width), 1);
  for (const spline of [...(shape.isCorrection ? [] : [null]), ...splineLadder(current.length / width, shape)]) {
    const projector = projectorOf(evidence, spline);
    project(detail, unexplained, projector);
    project(noiseDetail, noise, projector);
    release(projector.factors);
    normalProduct(pull, normal, detail, width);
    normalProduct(noisePull, normal, noiseDetail, width);
    if (spline) {
      const [power, noisePower] = [energiesOf(detail, pull, spline), energiesOf(noiseDetail, noisePull, spline)];
      const shares = signalShares(power, noisePower, width > 1 ? 1 : 2);
      if (!shares) continue;
      const gains = alongNodes(shares, spline);
      for (const values of [detail, pull, noisePull]) scaleNodes(values, gains, width);
    }
    addValues(curve, detail, 1);
    addValues(unexplained, pull, -1);
    addValues(noise, noisePull, -1);
  }
  release(...work);
  return curve;
}

function addValues(out: Float64Array, values: Float64Array, gain: number): void {
  for (let at = 0; at < out.length; at++) out[at] += gain * values[at];
}

function scaleNodes(values: Float64Array, gains: Float64Array, width: number): void {
  for (let node = 0, at = 0; node < gains.length; node++)
    for (let row = 0; row < width; row++) values[at++] *= gains[node];
}

function normalProduct(out: Float64Array, normal: Float64Array, x: Float64Array, width: number): Float64Array {
  if (width === 1) for (let at = 0; at < out.length; at++) out[at] = normal[at] * x[at];
  else
    for (let node = 0, at = 0; node < out.length; node += width)
      for (let row = node; row < node + width; row++) {
        let sum = 0;
        for (let column = node; column < node + width; column++) sum += normal[at++] * x[column];
        out[row] = sum;
      }
  return out;
}

/** For each segment of the spline, Σ values·pulls over its nodes. */
function energiesOf(values: Float64Array, pulls: Float64Array, { starts }: Spline): Float64Array {
  const energies = new Float64Array(starts.length - 1);
  const width = (values.length / starts[energies.length]) | 0;
  for (let segment = 0, at = 0; segment < energies.length; segment++) {
    let sum = 0;
    for (const end = starts[segment + 1] * width; at < end; at++) sum += values[at] * pulls[at];
    energies[segment] = sum;
  }
  return energies;
}

/** For each segment, the share of the detail that is not noise. Null if all is noise. */
function signalShares(energies: Float64Array, noiseEnergies: Float64Array, radius: number): Float64Array | null {
  const [power, localNoise] = [movingMean(energies, radius), movingMean(noiseEnergies, radius)];
  const wideNoise = movingMean(localNoise, 16);
  const shares = energies;
  for (let at = 0; at < shares.length; at++) shares[at] = Math.min(power[at], 2 * LONE_MARGIN * wideNoise[at]);
  const widePower = movingMean(shares, 16);
  let total = 0;
  for (let at = 0; at < shares.length; at++) {
    const noiseShare = (LONE_MARGIN * Math.max(localNoise[at], wideNoise[at])) / power[at];
    const wide = shares.length < 16 ? 0 : 1 - (WIDE_MARGIN * wideNoise[at]) / widePower[at];
    total += shares[at] = Math.max(0, 1 - noiseShare * noiseShare || 0, wide || 0);
  }
  return total > 0 ? shares : null;
}

/** A value for each node, from one at the middle of each segment. */
function alongNodes(values: Float64Array, { positions }: Spline): Float64Array {
  const atNodes = new Float64Array(positions.length);
  for (let node = 0; node < positions.length; node++) {
    const position = Math.max(0, Math.min(values.length - 1, positions[node] - 0.5));
    const below = position | 0;
    atNodes[node] =
      values[below] + (position - below) * (values[Math.min(below + 1, values.length - 1)] - values[below]);
  }
  return atNodes;
}
