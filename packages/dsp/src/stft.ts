import { overlapAddFrames, transformFrames } from '@sunder/kernels/fft';
import { type ComplexMatrix, complexZeros, type Matrix } from '@sunder/kernels/matrix';

/** How a signal is cut into frames. Frame n is centred on sample n·hop, and the signal is zero beyond its ends. */
export interface Framing {
  /** A power of two. */
  readonly frameSamples: number;
  /** Any whole number up to half a frame. */
  readonly hopSamples: number;
  readonly window: 'hann' | 'sine';
}

const SMALLEST_FRAME_SAMPLES = 16;

/**
 * Frames of the power of two nearest to `frameSeconds`, of which neighbours share the fraction `overlap` (0.5 or more).
 * @example framingFor(44100, 0.046, 0.75) // 2048 samples, moved by 512
 */
export function framingFor(
  sampleRateHz: number,
  frameSeconds: number,
  overlap: number,
  window: Framing['window'] = 'hann',
): Framing {
  if (!(overlap >= 0.5 && overlap < 1)) throw new RangeError(`overlap must be from 0.5 to below 1, not ${overlap}.`);
  const frameSamples = Math.max(SMALLEST_FRAME_SAMPLES, 2 ** Math.round(Math.log2(sampleRateHz * frameSeconds)));
  return { frameSamples, hopSamples: Math.max(1, Math.round(frameSamples * (1 - overlap))), window };
}

export function frameCountOf(framing: Framing, sampleCount: number): number {
  return Math.floor(sampleCount / framing.hopSamples) + 2;
}

export function binCountOf(framing: Framing): number {
  return framing.frameSamples / 2 + 1;
}

/** The spectrum of each windowed frame, unscaled: bins × frames. */
export function stft(samples: Float32Array, framing: Framing): ComplexMatrix {
  const spectrum = complexZeros(binCountOf(framing), frameCountOf(framing, samples.length));
  transformFrames(spectrum, samples, windowsOf(framing).analysis, framing.hopSamples);
  return spectrum;
}

/** The signal whose STFT is nearest, by least squares, to spectrum ⊙ mask. */
export function inverseStft(
  spectrum: ComplexMatrix,
  framing: Framing,
  sampleCount: number,
  mask?: Matrix,
): Float32Array {
  const samples = new Float32Array(sampleCount);
  overlapAddFrames(samples, spectrum, windowsOf(framing).synthesis, framing.hopSamples, mask);
  restoreEnds(samples, framing, spectrum.real.columns);
  return samples;
}

/** Shared between callers: do not change them. */
export interface Windows {
  readonly analysis: Float32Array;
  /** Its products with `analysis`, a hop apart, sum to one. */
  readonly synthesis: Float32Array;
}

const recentWindows = new Map<string, Windows>();
const MOST_WINDOWS_KEPT = 32;

export function windowsOf({ frameSamples, hopSamples, window }: Framing): Windows {
  const key = `${window} ${frameSamples} ${hopSamples}`;
  const known = recentWindows.get(key);
  if (known) return known;
  if (!Number.isInteger(hopSamples) || hopSamples < 1 || hopSamples > frameSamples / 2)
    throw new RangeError(`hopSamples must be a whole number from 1 to ${frameSamples / 2}, not ${hopSamples}.`);
  const analysis = new Float32Array(frameSamples);
  const energy = new Float64Array(hopSamples);
  for (let at = 0; at < frameSamples; at++) {
    analysis[at] = Math.sin((Math.PI * at) / frameSamples) ** (window === 'hann' ? 2 : 1);
    energy[at % hopSamples] += analysis[at] ** 2;
  }
  const windows = { analysis, synthesis: analysis.map((value, at) => value / energy[at % hopSamples]) };
  if (recentWindows.size >= MOST_WINDOWS_KEPT) recentWindows.clear();
  recentWindows.set(key, windows);
  return windows;
}

/** Fewer frames overlap near the ends than the synthesis window counts on. */
function restoreEnds(samples: Float32Array, framing: Framing, frameCount: number): void {
  const { analysis, synthesis } = windowsOf(framing);
  const { frameSamples, hopSamples } = framing;
  const restore = (start: number, end: number): void => {
    for (let sample = start; sample < end; sample++) {
      const shifted = sample + frameSamples / 2;
      let frame = Math.min(frameCount - 1, Math.floor(shifted / hopSamples));
      let coverage = 0;
      for (let at = shifted - frame * hopSamples; frame >= 0 && at < frameSamples; frame--, at += hopSamples)
        coverage += analysis[at] * synthesis[at];
      if (coverage > 0) samples[sample] /= coverage;
    }
  };
  const headEnd = Math.min(samples.length, frameSamples / 2 - hopSamples);
  restore(0, headEnd);
  restore(Math.max(headEnd, frameCount * hopSamples - frameSamples / 2), samples.length);
}
