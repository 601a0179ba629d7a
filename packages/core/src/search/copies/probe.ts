import type { AudioReader } from '@sunder/dsp/audio';
import { gccPhatOfSpectra, type PeakSearch } from '@sunder/dsp/gcc-phat';
import { type Spectrum, spectrumOf } from '@sunder/dsp/spectrum';
import { addLine, readAlong } from '../../timeline/read-along.ts';
import type { SearchSignals } from './search-signals.ts';

/** The two whitened search signals. */
export interface Pair {
  readonly mixture: AudioReader;
  readonly reference: AudioReader;
}

export interface Pairs {
  /** The search signals before they are whitened. */
  readonly plain: Pair;
  readonly pair: Pair;
}

export function pairsOf(mixture: SearchSignals, reference: SearchSignals): Pairs {
  return {
    plain: { mixture: mixture.plain, reference: reference.plain },
    pair: { mixture: mixture.white, reference: reference.white },
  };
}

/** A point of the reference and the speed there, in samples of the search signals. */
export interface Guess {
  readonly referenceSample: number;
  readonly speed: number;
}

export interface Reading extends Guess {
  readonly coherence: number;
  readonly significance: number;
  readonly polarity: 1 | -1;
}

export type Probe = (guess: Guess, search: PeakSearch) => Reading;

/** The `sampleCount` samples of the reference around a guess, at the guessed speed. */
export function excerptAt(reference: AudioReader, guess: Guess, sampleCount: number): Float32Array {
  const first = guess.referenceSample - (guess.speed * sampleCount) / 2;
  return readAlong(reference, addLine(new Float64Array(sampleCount), first, guess.speed), 8)[0];
}

/** Tests guesses of what the mixture plays around one of its samples. `sampleCount` is a power of two. */
export function probeAt(pair: Pair, centreSample: number, sampleCount: number): Probe {
  const block: Spectrum = spectrumOf(pair.mixture.read(centreSample - sampleCount / 2, sampleCount)[0]);
  return (guess, search) => {
    const excerpt = spectrumOf(excerptAt(pair.reference, guess, sampleCount));
    const { delaySamples, ...peak } = gccPhatOfSpectra(block, excerpt, search);
    return { ...peak, speed: guess.speed, referenceSample: guess.referenceSample - guess.speed * delaySamples };
  };
}

/** Changes the speed step by step for as long as the match gets better by the factor `margin`. */
export function climbSpeed(probe: Probe, start: Reading, step: number, radius: number, margin = 1): Reading {
  let best = start;
  for (const direction of [step, -step]) {
    for (let count = 0; count < 16; count++) {
      const guess = { referenceSample: best.referenceSample, speed: best.speed + direction };
      const reading = probe(guess, { maxDelaySamples: radius, polarity: best.polarity });
      if (reading.coherence <= margin * best.coherence) break;
      best = reading;
    }
    if (best !== start) break;
  }
  return best;
}
