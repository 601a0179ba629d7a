import type { AudioReader } from '@sunder/dsp/audio';
import { innerProduct } from '@sunder/dsp/inner-product';
import { column } from '@sunder/kernels/matrix';
import { compare, decoyOf, transposed } from './comparison.ts';
import { featuresOf } from './features.ts';
import type { Warp } from './find-warp.ts';
import { meanOf } from './frame-statistics.ts';
import { isOnPath, referenceSecondsAt } from './warp-frames.ts';

const DECOY_COUNT = 24;
const MOST_FRAMES = 20_000;

/** How well one track fits the mixture along the warp of a whole cover, in standard deviations above its decoys. */
export function supportOf(mixture: AudioReader, track: AudioReader, warp: Warp): number {
  const [target, guide] = [featuresOf(mixture, 'mixture', () => {}), featuresOf(track, 'reference', () => {})];
  const problem = transposed(compare(target, guide, warp.features), warp.semitones);
  const pairs: [number, number][] = [];
  const stepFrames = Math.ceil(Math.min(problem.target.columns, problem.guide.columns) / MOST_FRAMES);
  for (let frame = 0; frame < problem.target.columns; frame += stepFrames) {
    const seconds = frame * target.hopSeconds;
    const guideFrame = Math.round(referenceSecondsAt(warp, seconds) / guide.hopSeconds);
    if (isOnPath(warp, seconds) && guideFrame < problem.guide.columns) pairs.push([frame, guideFrame]);
  }
  const fitOf = ({ guide: frames }: typeof problem): number =>
    meanOf(pairs.map(([frame, guideFrame]) => innerProduct(column(problem.target, frame), column(frames, guideFrame))));
  const decoys = Array.from({ length: DECOY_COUNT }, (_, index) => fitOf(decoyOf(problem, index / DECOY_COUNT)));
  return fitOf(problem) / (Math.sqrt(meanOf(decoys.map((fit) => fit * fit))) + 1e-12);
}
