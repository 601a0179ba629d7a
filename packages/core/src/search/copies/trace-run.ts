import { meanOf } from '@sunder/dsp/frames';
import { Scope } from '@sunder/kernels/memory';
import { energyOf, multiplySamples } from '@sunder/kernels/samples';
import type { TimeStretch } from '../../timeline/location.ts';
import { type Path, positionsAlong, referenceSecondsAt } from '../../timeline/path.ts';
import { readAlong } from '../../timeline/read-along.ts';
import type { Run } from './choose-runs.ts';
import { cornersOf, inSeconds, type Point } from './corners.ts';
import { BLOCK_HOP, readingAt } from './follow-track.ts';
import type { Pair, Reading } from './probe.ts';

export interface Trace {
  readonly startSeconds: number;
  readonly endSeconds: number;
  readonly path: Path;
  /** How far above chance the whole run is, in standard deviations. */
  readonly significance: number;
  readonly stretch?: TimeStretch;
}

const NEAR_END_SAMPLES = 4 * BLOCK_HOP;
const SIGN_SIGNIFICANCE = 2.5;
/** The speeds of the blocks themselves count as much as a third of a block of baseline. */
const BLOCK_FIT = { toleranceSamples: 0.35, baselineSamples: BLOCK_HOP / 3 };

/** Turns a run of blocks into a smooth path with exact ends. */
export function traceRun(pair: Pair, { track, firstBlock, lastBlock }: Run): Trace {
  const points: (Point & Reading)[] = [];
  for (let block = firstBlock; block <= lastBlock; block++) {
    const reading = readingAt(track, block);
    if (reading) points.push({ ...reading, mixtureSample: block * BLOCK_HOP });
  }
  const rateHz = pair.mixture.sampleRateHz;
  const path: Path = inSeconds(cornersOf(points, BLOCK_FIT), rateHz);
  const [first, last] = [points[0], points[points.length - 1]];
  const middle = Math.round((first.mixtureSample + last.mixtureSample) / 2);
  // Blocks overlap by half, and the first nine of each square is what the search finds in noise.
  const evidence = points.reduce((sum, point) => sum + Math.max(0, point.significance ** 2 - 9) / 2, 0);
  return {
    startSeconds: edgeNear(pair, path, first.mixtureSample, middle, -1) / rateHz,
    endSeconds: edgeNear(pair, path, last.mixtureSample, middle, 1) / rateHz,
    path,
    significance: Math.sqrt(evidence),
  };
}

/** The sample near `near` at which the product of the two signals stops being positive on average. */
export function edgeNear(pair: Pair, path: Path, near: number, middle: number, outward: 1 | -1): number {
  const rateHz = pair.mixture.sampleRateHz;
  const inner = near - outward * Math.min(2 * BLOCK_HOP, Math.abs(near - middle));
  const count = Math.abs(near - inner) + 2 * BLOCK_HOP;
  const start = outward > 0 ? inner : inner - count;
  const products = productsAlong(pair, path, start, count);
  if (outward < 0) products.reverse();
  const innerCount = Math.max(BLOCK_HOP / 4, count - 3 * BLOCK_HOP);
  const level = meanOf(products.subarray(0, innerCount));
  // Well under half the level inside, since a fade or a voice lowers it before the true end.
  const threshold = Math.min(0.5 * Math.abs(level), Math.max(0.15 * Math.abs(level), 0.04));
  let length = 0;
  for (let at = 0, sum = 0, best = 0; at < count; at++) {
    sum += Math.sign(level) * products[at] - threshold;
    if (sum > best) [best, length] = [sum, at + 1];
  }
  const edge = inner + outward * length;
  const referenceSample = referenceSecondsAt(path, edge / rateHz) * rateHz;
  const room =
    outward > 0
      ? Math.min(pair.mixture.sampleCount - edge, pair.reference.sampleCount - referenceSample)
      : Math.min(edge, referenceSample);
  // A use that ends near the end of either file runs to it: from very near, or if the rest shows a sign of it.
  if (room < BLOCK_HOP / 2) return edge + outward * room;
  if (room > NEAR_END_SAMPLES) return edge;
  const rest = significanceAlong(pair, path, Math.round(outward > 0 ? edge : edge - room), Math.floor(room));
  return Math.sign(level) * rest > SIGN_SIGNIFICANCE ? edge + outward * room : edge;
}

/** How far these samples' correlation on the path is from chance, in standard deviations. Below zero if it is inverted. */
export function significanceAlong(pair: Pair, path: Path, start: number, count: number): number {
  using scope = new Scope();
  const products = scope.own(productsAlong(pair, path, start, count));
  return (meanOf(products) * count) / Math.sqrt(energyOf(products)) || 0;
}

function productsAlong(pair: Pair, path: Path, start: number, count: number): Float32Array {
  const [mixture] = pair.mixture.read(start, count);
  const [reference] = readAlong(pair.reference, positionsAlong(path, start, count, pair.mixture.sampleRateHz), 8);
  return multiplySamples(mixture, mixture, reference);
}
