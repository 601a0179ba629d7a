import { quantileOf } from '@sunder/dsp/quantile';
import { blur } from '@sunder/dsp/smooth';
import { type Framing, inverseStft, powerOf, powerOfSamples, stft } from '@sunder/dsp/stft';
import { divideEntries, limitEntries, scaleLines, sumOfEntries } from '@sunder/kernels/entrywise';
import { columnRange, type Matrix, rowRange } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import { energyOf } from '@sunder/kernels/samples';

/** A filter's error rings on as the room does, so the bleed's power is spread over these neighbouring frames. */
const SPREAD_WEIGHTS = [1, 0.8, 0.6, 0.4, 0.2];
/** Of a band's top to its bottom. A filter errs most at a few narrow resonances of the room. */
const BAND_RATIO = 1.02;
const FEWEST_FRAMES = 8;

/**
 * What subtraction leaves of one channel's bleed, as when a speaker moves: a Wiener filter takes it from the `voice`.
 * Its power is a share of the bleed's in each narrow band, measured where the bleed is loud and its speaker has the turn.
 */
export function leftoverOf(
  voice: Float32Array,
  bleed: Float32Array,
  framing: Framing,
  isOthersTurn: (sample: number) => boolean,
): Float32Array {
  using scope = new Scope();
  const spectrum = scope.own(stft(voice, framing));
  const power = scope.own(blur(scope.own(powerOf(spectrum)), 0.5, 1, 0.5));
  const leftover = scope.own(blur(scope.own(powerOfSamples(bleed, framing)), 0.5, ...SPREAD_WEIGHTS));
  const { rows, columns } = power;
  const frames = Array.from({ length: columns }, (_, frame) => frame).filter((frame) =>
    isOthersTurn(frame * framing.hopSamples),
  );
  const shares = new Float32Array(rows);
  if (frames.length >= FEWEST_FRAMES && energyOf(bleed) > 0)
    for (let first = 0, end = 1; first < rows; first = end, end = Math.min(rows, Math.floor(end * BAND_RATIO) + 1)) {
      const [left, levels] = [power, leftover].map((matrix) => sumsAt(rowRange(matrix, first, end - first), frames));
      shares.fill(shareOf(left, levels), first, end);
    }
  scaleLines(leftover, shares, 'rows');
  limitEntries(leftover, leftover, power);
  divideEntries(leftover, leftover, power);
  return inverseStft(spectrum, framing, voice.length, leftover);
}

function sumsAt(band: Matrix, frames: number[]): Float64Array {
  return Float64Array.from(frames, (frame) => sumOfEntries(columnRange(band, frame, 1)));
}

/** The median passes over the frames in which both speak. No leftover is louder than the bleed itself. */
function shareOf(left: Float64Array, levels: Float64Array): number {
  const loud = quantileOf(levels.slice(), 0.7);
  const ratios = left.map((power, at) => power / levels[at]).filter((_, at) => levels[at] >= loud);
  return Math.min(1, quantileOf(ratios, 0.5)) || 0;
}
