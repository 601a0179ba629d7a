import { copySchema } from '@sunder/contracts/model/copies';
import type { AudioReader, Span } from '@sunder/dsp/audio';
import { smoothPowerOf } from '@sunder/dsp/smooth';
import { framingFor } from '@sunder/dsp/stft';
import { sumOfEntries } from '@sunder/kernels/entrywise';
import type { Matrix } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import { energyOf } from '@sunder/kernels/samples';
import { fitStretch, type Pass } from '../../cancel/fit.ts';
import { Scratch } from '../../cancel/scratch.ts';
import { Use } from '../../cancel/use.ts';
import { referenceSecondsAt } from '../../timeline/path.ts';
import { type ExcerptMeasures, measureStretch } from './measure-stretch.ts';
import type { Pair } from './probe.ts';
import { searchSignalsOf } from './search-signals.ts';
import type { Trace } from './trace-run.ts';

export interface UseMeasures {
  readonly gainDb: number;
  /** The share of the reference's spectrogram in which it holds something that the mixture lacks. */
  readonly ownShare: number;
}

const EXCERPT_SECONDS = 12;
/** The uses share this, but each has an excerpt. */
const ALL_EXCERPTS_SECONDS = 96;
const LEAST_EXCERPT_SECONDS = 4;
/** Other sounds can cancel a copy in a bin or two, but hardly nine tenths of it over nine. */
const LACKING_SHARE = 0.1;
/** Where fewer of a frame's bins agree, the copy may just have been turned down, and the frame tells nothing. */
const LEAST_AGREEING = 0.08;

const QUICK_FIT: Pass = [
  { stage: 'filter', modelError: 1 },
  { stage: 'position', modelError: 0.3 },
  { stage: 'gain', modelError: 0.3 },
  { stage: 'filter', modelError: 0.1 },
  { stage: 'gain', modelError: 0.03 },
  { stage: 'filter', modelError: 0.01 },
  { stage: 'gain', modelError: 0.003 },
];

/** Measures a few excerpts of a use, to learn its level and whether the mixture holds all of it. */
export function measureUse(files: Pair, plain: Pair, piece: Trace, useCount: number, onStep: () => void): UseMeasures {
  const allowedSeconds = Math.max(LEAST_EXCERPT_SECONDS, ALL_EXCERPTS_SECONDS / useCount);
  const measure = (pair: Pair, seconds: number): UseMeasures => measureExcerpts(pair, piece, seconds, onStep);
  if (piece.stretch) return measure(files, allowedSeconds);
  const { mixture, reference } = files;
  if (mixture.channelCount <= Math.max(2, reference.channelCount)) return measure(plain, allowedSeconds);

  // A surround mixture's mono sum would count the channels that lack the use. Those that hold it are the loudest.
  const measureIn = (channels: number[], seconds: number): UseMeasures => {
    const { sampleRateHz, sampleCount } = mixture;
    const read: AudioReader['read'] = (start, count) =>
      mixture.read(start, count).filter((_, at) => channels.includes(at));
    const signals = searchSignalsOf({ sampleRateHz, sampleCount, channelCount: channels.length, read });
    const measures = measure({ ...plain, mixture: signals.plain }, seconds);
    signals.release();
    return measures;
  };
  const gains = Array.from({ length: mixture.channelCount }, (_, at) => measureIn([at], LEAST_EXCERPT_SECONDS).gainDb);
  const loudest = [...gains.keys()].sort((a, b) => gains[b] - gains[a]).slice(0, reference.channelCount);
  return {
    ...measure(plain, allowedSeconds),
    gainDb: measureIn(loudest, Math.min(allowedSeconds, EXCERPT_SECONDS)).gainDb,
  };
}

function measureExcerpts(pair: Pair, piece: Trace, allowedSeconds: number, onStep: () => void): UseMeasures {
  const seconds = piece.endSeconds - piece.startSeconds;
  const excerptSeconds = Math.min(EXCERPT_SECONDS, seconds, allowedSeconds);
  const excerptCount = Math.min(
    Math.floor(allowedSeconds / excerptSeconds),
    Math.ceil(seconds / (2 * EXCERPT_SECONDS)),
  );
  const excerpts = Array.from({ length: excerptCount }, (_, excerpt) => {
    onStep();
    const startSeconds = piece.startSeconds + ((excerpt + 0.5) * seconds) / excerptCount - excerptSeconds / 2;
    if (piece.stretch) return measureStretch(pair, piece, startSeconds, excerptSeconds);
    const rateHz = pair.mixture.sampleRateHz;
    const span = { startSample: Math.round(startSeconds * rateHz), sampleCount: Math.ceil(excerptSeconds * rateHz) };
    return measureExcerpt(pair, piece, span, onStep);
  });
  const sumOf = (part: keyof ExcerptMeasures): number => excerpts.reduce((sum, excerpt) => sum + excerpt[part], 0);
  return {
    gainDb: 10 * Math.log10(sumOf('image') / sumOf('reference') || 1e-12),
    ownShare: sumOf('lacking') / sumOf('counted') || 0,
  };
}

function measureExcerpt(
  { mixture, reference }: Pair,
  piece: Trace,
  { startSample, sampleCount }: Span,
  onStep: () => void,
): ExcerptMeasures {
  using scope = new Scope();
  const framing = framingFor(mixture.sampleRateHz, 0.064, 0.5);
  const powerOf = (samples: Float32Array): Matrix => scope.own(smoothPowerOf(samples, framing));
  const scratch = new Scratch();
  const config = copySchema.parse({ references: ['measured'] });
  const residual = mixture.read(startSample, sampleCount);
  const heard = powerOf(residual[0]);
  const fit = new Use({ mixture, reference, piece, startSample, residual, framing, config });
  fit.hasOwnSounds = true;
  fitStretch({ uses: [fit], scratch, onStep }, [QUICK_FIT]);
  fit.finish();
  scratch.clear();
  const [aligned] = scope.own(fit.reference.read(0, 0));
  // The top of the band is the resampler's, and it comes down with the speed.
  const { path, startSeconds, endSeconds } = piece;
  const speed =
    (referenceSecondsAt(path, endSeconds) - referenceSecondsAt(path, startSeconds)) / (endSeconds - startSeconds);
  const bandShare = 0.8 * Math.min(1, speed);
  const [expected, differing] = [fit.image[0], residual[0]].map(powerOf);
  return {
    image: energyOf(fit.image[0]),
    reference: energyOf(aligned),
    ...countLacking(heard, expected, differing, bandShare),
  };
}

function countLacking(
  heard: Matrix,
  expected: Matrix,
  differing: Matrix,
  bandShare: number,
): { lacking: number; counted: number } {
  const { rows, columns, data } = expected;
  const audible = (1e-3 * sumOfEntries(expected)) / data.length;
  const total = { lacking: 0, counted: 0 };
  for (let frame = 0; frame < columns; frame++) {
    let lacking = 0;
    let agreeing = 0;
    let counted = 0;
    for (let at = frame * rows + 2; at < (frame + bandShare) * rows; at++) {
      if (data[at] <= audible) continue;
      counted++;
      if (heard.data[at] < LACKING_SHARE * data[at]) lacking++;
      if (differing.data[at] < data[at] / 4) agreeing++;
    }
    if (agreeing < LEAST_AGREEING * counted) continue;
    total.lacking += lacking;
    total.counted += counted;
  }
  return total;
}
