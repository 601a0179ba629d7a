import { blur, movingMean } from '@sunder/dsp/smooth';
import { type Framing, inverseStft, stft } from '@sunder/dsp/stft';
import { magnitudePower, raise } from '@sunder/kernels/entrywise';
import { type ComplexMatrix, complexZeros, copyOf, type Matrix, zeros } from '@sunder/kernels/matrix';
import { blurEntries, expectCommon } from '@sunder/kernels/waveform';
import { addSamples, powerOf } from './spectra.ts';

const BAND_COUNT = 20;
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
  const mean = new Float32Array(residual.length);
  let followings: Float64Array | undefined;
  for (const framing of framings.toSorted((a, b) => a.frameSamples - b.frameSamples)) {
    onStep();
    const spectrum = stft(residual, framing);
    const level = maskingLevelOf(stft(image, framing));
    const bands = bandsOf(powerOf(spectrum), level);
    // The shortest frames see best whether it follows.
    followings ??= movingMean(
      bands.map(({ following }) => following),
      3,
    );
    if (followings.reduce((sum, following) => sum + following) < LEAST_FOLLOWING * BAND_COUNT) return null;
    const shares = new Float64Array(level.rows);
    for (const [band, { first, end, share }] of bands.entries())
      shares.fill(share * Math.max(0, Math.min(1, 3 * followings[band])), first, end);
    const misfit = filtered(spectrum, level, movingMean(shares, 1));
    addSamples(mean, inverseStft(misfit, framing, residual.length), 1 / framings.length);
  }
  return mean;
}

/** A codec hides its noise under each sound and above it, also in the bands that it leaves empty. */
function maskingLevelOf(image: ComplexMatrix): Matrix {
  const level = blur(powerOf(image), 1, 1, 0.5);
  const { rows, columns, data } = level;
  const carried = Float32Array.from({ length: rows }, (_, bin) => Math.exp(-SPREAD_SLOPE / (bin + 1)));
  for (let frame = 0; frame < columns; frame++)
    for (let bin = 1, at = frame * rows + 1; bin < rows; bin++, at++)
      data[at] += carried[bin] * (data[at - 1] - data[at]);
  raise(level, level, 0.6);
  return level;
}

function filtered(spectrum: ComplexMatrix, level: Matrix, shares: Float64Array): ComplexMatrix {
  const { rows, columns } = level;
  for (let frame = 0; frame < columns; frame++)
    for (let bin = 0, at = frame * rows; bin < rows; bin++, at++) level.data[at] *= shares[bin];
  raise(level, level, 0.5);

  const misfit = complexZeros(rows, columns);
  const [own, smooth] = [zeros(rows, columns), zeros(rows, columns)];
  magnitudePower(own, spectrum, 1);
  for (let iteration = 0; iteration < 4; iteration++) {
    blurEntries(smooth, own, 0.3, [0.75, 0.3]);
    expectCommon(misfit, [spectrum], [smooth, copyOf(level)], 1, 0);
    own.data.set(smooth.data);
  }
  return misfit;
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
  return Array.from({ length: BAND_COUNT }, (_, band) => {
    const [first, end] = [edgeOf(band), edgeOf(band + 1)];
    const sumsOf = ({ data }: Matrix): Float64Array => {
      const sums = new Float64Array(columns);
      for (let frame = 0; frame < columns; frame++)
        for (let at = frame * rows + first; at < frame * rows + end; at++) sums[frame] += data[at];
      return sums;
    };
    const [left, levels] = [movingMean(sumsOf(power), 1), sumsOf(level)];
    // Peaks against dips a moment away: a scene may well get louder along with its music, but not note by note.
    const usual = movingMean(levels, 24);
    const frames = [...levels.keys()].filter((frame) => levels[frame] > 0);
    if (frames.length < FEWEST_FRAMES) return { first, end, share: 0, following: 0 };
    frames.sort((a, b) => levels[a] / usual[a] - levels[b] / usual[b]);
    const [dips, peaks] = [frames.slice(0, frames.length >> 2), frames.slice(-(frames.length >> 2))];
    const quartile = (among: number[], value: (frame: number) => number): number =>
      Float64Array.from(among, value).sort()[among.length >> 2];
    const riseOf = (values: Float64Array): number =>
      Math.log(quartile(peaks, (at) => values[at] / usual[at]) / quartile(dips, (at) => values[at] / usual[at]));
    const ratios = Float64Array.from(frames, (at) => left[at] / levels[at]).sort();
    const following = Math.max(-1, Math.min(1, riseOf(left) / riseOf(levels))) || 0;
    return { first, end, share: DECILE_TO_MEAN * ratios[Math.floor(ratios.length / 10)], following };
  });
}
