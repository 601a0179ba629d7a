import type { AudioReader } from '@sunder/dsp/audio';
import { blur } from '@sunder/dsp/smooth';
import { framingFor, stft } from '@sunder/dsp/stft';
import { fitUses } from './fit-uses.ts';
import { crossPower, dotOf } from './spectra.ts';
import type { Trace } from './trace-run.ts';
import { UseFit } from './use-fit.ts';

export interface UseMeasures {
  readonly gainDb: number;
  /** The share of the reference's power that the mixture lacks. */
  readonly ownShare: number;
}

const EXCERPT_SECONDS = 12;
const MOST_EXCERPTS = 8;

/** Fits a few excerpts of a use on the search signals, to learn its level and whether the mixture holds all of it. */
export function measureUse(mixture: AudioReader, reference: AudioReader, piece: Trace): UseMeasures {
  const rateHz = mixture.sampleRateHz;
  const seconds = piece.endSeconds - piece.startSeconds;
  const excerptCount = Math.min(MOST_EXCERPTS, Math.ceil(seconds / (2 * EXCERPT_SECONDS)));
  const excerptSeconds = Math.min(EXCERPT_SECONDS, seconds);
  const framing = framingFor(rateHz, 0.064, 0.5);
  const sums = { image: 0, reference: 0, lacking: 0, all: 0 };
  for (let excerpt = 0; excerpt < excerptCount; excerpt++) {
    const startSeconds = piece.startSeconds + ((excerpt + 0.5) * seconds) / excerptCount - excerptSeconds / 2;
    const startSample = Math.round(startSeconds * rateHz);
    const residual = mixture.read(startSample, Math.ceil(excerptSeconds * rateHz));
    const heard = blur(crossPower(stft(residual[0], framing)), 1, 1).data;
    const fit = new UseFit({ reference, piece, startSample, residual, framing, hasOwnSounds: true });
    fitUses([fit], 2, () => {});
    const [aligned] = fit.aligned(0, 0);
    sums.image += dotOf(fit.image[0], fit.image[0]);
    sums.reference += dotOf(aligned, aligned);
    const expected = blur(crossPower(stft(fit.image[0], framing)), 1, 1).data;
    for (let at = 0; at < expected.length; at++) {
      // Other sounds can cancel a copy in a bin or two, but hardly three quarters of it over nine.
      if (heard[at] < expected[at] / 4) sums.lacking += expected[at];
      sums.all += expected[at];
    }
  }
  return {
    gainDb: 10 * Math.log10(sums.image / sums.reference || 1e-12),
    ownShare: sums.lacking / sums.all || 0,
  };
}
