import { meanOf, scaleRows } from '@sunder/dsp/frames';
import { quantileOf } from '@sunder/dsp/quantile';
import { blur, movingMean } from '@sunder/dsp/smooth';
import { blockFramesFor, type Framing, forEachFrameBlock, powerOf, stft, stftInto, windowsOf } from '@sunder/dsp/stft';
import { magnitudePower, raise } from '@sunder/kernels/entrywise';
import { overlapAddFrames } from '@sunder/kernels/fft';
import {
  type ComplexMatrix,
  column,
  columnRange,
  complexZeros,
  frameRange,
  type Matrix,
  zeros,
} from '@sunder/kernels/matrix';
import { floats, release } from '@sunder/kernels/memory';
import { multiply } from '@sunder/kernels/multiply';
import { scaleSamples } from '@sunder/kernels/samples';
import { blurEntries, expectCommon } from '@sunder/kernels/waveform';

const BAND_COUNT = 20;
const ITERATIONS = 4;
const FEWEST_FRAMES = 24;
/** The floor of a residual is its lowest tenth, which is about this much under the mean of the misfit. */
const DECILE_TO_MEAN = 3.5;
/** A sound masks the frequencies above it, less by this power of their ratio. */
const SPREAD_SLOPE = 12;
/** On average, this share of the residual's floor must rise and fall with the copy. Else it is room tone. */
const LEAST_FOLLOWING = 0.3;

/**
 * What subtraction leaves of a copy, such as the noise of a codec: the part of the residual whose power follows the
 * image's from moment to moment, taken by a Wiener filter. Null where there is none.
 */
export function misfitOf(
  residual: Float32Array,
  image: Float32Array,
  framings: Framing[],
  onStep: () => void,
): Float32Array | null {
  const mean = floats(residual.length);
  let followings: Float64Array | undefined;
  for (const framing of framings.toSorted((a, b) => a.frameSamples - b.frameSamples)) {
    onStep();
    const spectrum = stft(image, framing);
    const level = maskingLevelOf(spectrum);
    stftInto(spectrum, residual, framing);
    const power = powerOf(spectrum);
    const bands = bandsOf(power, level);
    // The shortest frames see best whether it follows.
    followings ??= movingMean(
      bands.map(({ following }) => following),
      3,
    );
    if (meanOf(followings) < LEAST_FOLLOWING) {
      release(spectrum, level, power, mean);
      return null;
    }
    const shares = new Float64Array(level.rows);
    for (const [band, { first, end, share }] of bands.entries())
      shares.fill(share * Math.max(0, Math.min(1, 3 * followings[band])), first, end);
    scaleRows(level, movingMean(shares, 1));
    for (const variance of [power, level]) raise(variance, variance, 0.5);
    addFiltered(mean, { spectrum, framing, own: power, misfit: level }, 1 / framings.length);
    release(spectrum, level, power);
  }
  return mean;
}

/** A codec hides its noise under each sound and above it, also in the bands that it leaves empty. It overwrites `image`. */
function maskingLevelOf(image: ComplexMatrix): Matrix {
  magnitudePower(image.real, image, 2);
  const level = blur(image.real, 1, 1, 0.5);
  const carried = Float32Array.from({ length: level.rows }, (_, bin) => Math.exp(-SPREAD_SLOPE / (bin + 1)));
  const last = level.columns - 1;
  for (let frame = 0; frame <= last; frame += 2)
    spreadUpward(column(level, frame), column(level, Math.min(last, frame + 1)), carried);
  raise(level, level, 0.6);
  return level;
}

/** Two frames at once, since each bin waits for the one below it. They may be the same frame. */
function spreadUpward(first: Float32Array, second: Float32Array, carried: Float32Array): void {
  for (let bin = 1, a = first[0], b = second[0]; bin < first.length; bin++) {
    const share = carried[bin];
    a = share * a + (1 - share) * first[bin];
    b = share * b + (1 - share) * second[bin];
    first[bin] = a;
    second[bin] = b;
  }
}

interface Residual {
  readonly spectrum: ComplexMatrix;
  readonly framing: Framing;
  /** The deviations of the other sounds, at first, and of the misfit. */
  readonly own: Matrix;
  readonly misfit: Matrix;
}

/** samples += gain · the misfit, by a few iterations of EM on the other sounds' deviations. It overwrites those. */
function addFiltered(samples: Float32Array, { spectrum, framing, own, misfit }: Residual, gain: number): void {
  const { rows, columns } = own;
  const step = blockFramesFor(rows);
  const [room, renewed] = [complexZeros(rows, step), zeros(rows, step)];
  const window = scaleSamples(windowsOf(framing).synthesis.slice(), gain);
  const spare = zeros(rows, columns);
  for (let iteration = 1, [from, to] = [own, spare]; iteration <= ITERATIONS; iteration++, [from, to] = [to, from]) {
    blurEntries(to, from, 0.3, [0.75, 0.3]);
    forEachFrameBlock(own, (first, count) => {
      const [estimate, deviation] = [frameRange(room, 0, count), columnRange(renewed, 0, count)];
      deviation.data.set(columnRange(misfit, first, count).data);
      expectCommon(estimate, [frameRange(spectrum, first, count)], [columnRange(to, first, count), deviation], 1, 0);
      if (iteration === ITERATIONS) overlapAddFrames(samples, estimate, window, framing.hopSamples, undefined, first);
    });
  }
  release(spare);
}

interface Band {
  readonly first: number;
  readonly end: number;
  /** The residual's floor for a level of 1. */
  readonly share: number;
  /** How much of that floor rises and falls with the level: up to 1, and around 0 by chance. */
  readonly following: number;
}

function bandsOf(power: Matrix, level: Matrix): Band[] {
  const { rows, columns } = power;
  const edgeOf = (band: number): number =>
    Math.round(rows * (0.12 * (band / BAND_COUNT) + 0.88 * (band / BAND_COUNT) ** 3));
  const members = zeros(rows, BAND_COUNT);
  for (let band = 0; band < BAND_COUNT; band++) column(members, band).fill(1, edgeOf(band), edgeOf(band + 1));
  const [powerSums, levelSums] = [power, level].map((matrix) => {
    const sums = zeros(columns, BAND_COUNT);
    multiply(sums, matrix, members, { transposeA: true });
    return sums;
  });
  release(members);
  return Array.from({ length: BAND_COUNT }, (_, band) => ({
    first: edgeOf(band),
    end: edgeOf(band + 1),
    ...floorOf(movingMean(column(powerSums, band), 1), column(levelSums, band)),
  }));
}

/** From a band's residual and level in each frame. */
function floorOf(left: Float64Array, levels: Float32Array): Pick<Band, 'share' | 'following'> {
  // Peaks against dips a moment away: a scene may well get louder along with its music, but not note by note.
  const usual = movingMean(levels, 24);
  const frames: number[] = [];
  for (let frame = 0; frame < levels.length; frame++) if (levels[frame] > 0) frames.push(frame);
  if (frames.length < FEWEST_FRAMES) return { share: 0, following: 0 };
  const reliefs = ratiosAt(frames, levels, usual);
  const [low, high] = [quantileOf(reliefs, 0.25), quantileOf(reliefs, 0.75)];
  const [dips, peaks]: number[][] = [[], []];
  for (const frame of frames) {
    if (levels[frame] / usual[frame] <= low) dips.push(frame);
    if (levels[frame] / usual[frame] >= high) peaks.push(frame);
  }
  const riseOf = (values: ArrayLike<number>): number =>
    Math.log(quantileOf(ratiosAt(peaks, values, usual), 0.25) / quantileOf(ratiosAt(dips, values, usual), 0.25));
  const following = Math.max(-1, Math.min(1, riseOf(left) / riseOf(levels))) || 0;
  return { share: DECILE_TO_MEAN * quantileOf(ratiosAt(frames, left, levels), 0.1), following };
}

function ratiosAt(frames: number[], above: ArrayLike<number>, below: ArrayLike<number>): Float64Array {
  const ratios = new Float64Array(frames.length);
  for (let at = 0; at < frames.length; at++) ratios[at] = above[frames[at]] / below[frames[at]];
  return ratios;
}
