import { overlapAddFrames } from '@sunder/kernels/fft';
import type { ComplexMatrix, Matrix } from '@sunder/kernels/matrix';
import { floats } from '@sunder/kernels/memory';
import { scaleSamples } from '@sunder/kernels/samples';
import { type Framing, frameCountOf, restoreEnds, windowsOf } from './stft.ts';

/** `inverseStft` times a gain, a block of frames at a time, so that neither the spectrum nor the signal is held whole. */
export class BlockInverse {
  readonly #framing: Framing;
  readonly #sampleCount: number;
  readonly #window: Float32Array;
  /** How many hops a frame reaches back from its centre. */
  readonly #leadFrames: number;
  /** The sums that later frames still add to. */
  readonly #unfinished: Float32Array;
  #doneFrames = 0;

  constructor(framing: Framing, sampleCount: number, gain: number) {
    const { frameSamples, hopSamples } = framing;
    this.#framing = framing;
    this.#sampleCount = sampleCount;
    this.#window = scaleSamples(windowsOf(framing).synthesis.slice(), gain);
    this.#leadFrames = Math.ceil(frameSamples / 2 / hopSamples);
    this.#unfinished = new Float32Array(this.#leadFrames * hopSamples + frameSamples / 2);
  }

  /** Takes the next frames, and returns the next samples: those that no later frame reaches. They are the caller's to release. */
  add(spectrum: ComplexMatrix, mask?: Matrix): Float32Array {
    const [framing, sampleCount] = [this.#framing, this.#sampleCount];
    const originSample = (this.#doneFrames - this.#leadFrames) * framing.hopSamples;
    const advanceSamples = spectrum.real.columns * framing.hopSamples;
    const sums = floats(advanceSamples + this.#unfinished.length);
    sums.set(this.#unfinished);
    overlapAddFrames(sums, spectrum, this.#window, framing.hopSamples, mask, this.#leadFrames);
    this.#unfinished.set(sums.subarray(advanceSamples));
    this.#doneFrames += spectrum.real.columns;

    const frameCount = frameCountOf(framing, sampleCount);
    const startSample = Math.max(0, originSample);
    const endSample = this.#doneFrames < frameCount ? originSample + advanceSamples : sampleCount;
    const samples = sums.subarray(startSample - originSample, Math.min(endSample, sampleCount) - originSample);
    restoreEnds(samples, framing, frameCount, startSample);
    return samples;
  }
}
