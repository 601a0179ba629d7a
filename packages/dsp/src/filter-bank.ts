import { inverseRealFft, realFft } from '@sunder/kernels/fft';
import { column, complexZeros } from '@sunder/kernels/matrix';
import { floats, release } from '@sunder/kernels/memory';
import { multiplyComplex } from '@sunder/kernels/waveform';
import {
  addProduct,
  asColumn,
  powerOfTwoAtLeast,
  type Spectrum,
  samplesOf,
  spectrumOf,
  zeroSpectrum,
} from './spectrum.ts';

/** Signals that are ready to be convolved, by overlap-save, with many filters of one length. */
export interface FilterBank {
  readonly fftSize: number;
  /** The output samples that each block gives. */
  readonly blockSamples: number;
  /** blocks[b][input]. */
  readonly blocks: Spectrum[][];
  /** out[t] = Σᵢ Σₖ filters[i][k]·inputs[i][t + tapCount − 1 − k], for each t at which the inputs cover every tap. */
  convolve(filters: Float32Array[], out?: Float32Array): Float32Array;
  /** The transpose of `convolve`. */
  correlate(signal: Float32Array): Float32Array[];
  /** Ends its use. */
  release(): void;
}

export function filterBankOf(
  inputs: Float32Array[],
  tapCount: number,
  fftSize = powerOfTwoAtLeast(4 * tapCount),
): FilterBank {
  const sampleCount = inputs[0].length - tapCount + 1;
  const blockSamples = fftSize - tapCount + 1;
  const blockCount = Math.ceil(sampleCount / blockSamples);
  const stores = inputs.map(() => complexZeros(fftSize / 2 + 1, blockCount));
  const [spectrum, samples] = [zeroSpectrum(fftSize), new Float32Array(fftSize)];
  const blocks = Array.from({ length: blockCount }, (_, block) =>
    stores.map((store, input) => {
      const [real, imaginary] = [column(store.real, block), column(store.imaginary, block)];
      const part = inputs[input].subarray(block * blockSamples, block * blockSamples + fftSize);
      if (part.length < fftSize) samples.fill(0).set(part);
      realFft(real, imaginary, part.length < fftSize ? samples : part);
      return { real, imaginary };
    }),
  );
  const convolve = (filters: Float32Array[], out: Float32Array = floats(sampleCount)): Float32Array => {
    const responses = filters.map((filter) => asColumn(spectrumOf(filter, fftSize)));
    for (const [block, spectra] of blocks.entries()) {
      for (const [input, own] of spectra.entries())
        multiplyComplex(asColumn(spectrum), asColumn(own), responses[input], { accumulate: input > 0 });
      inverseRealFft(samples, spectrum.real, spectrum.imaginary);
      const start = block * blockSamples;
      out.set(samples.subarray(tapCount - 1, tapCount - 1 + sampleCount - start), start);
    }
    release(...responses);
    return out;
  };
  const correlate = (signal: Float32Array): Float32Array[] => {
    const sums = inputs.map(() => zeroSpectrum(fftSize));
    for (const [block, spectra] of blocks.entries()) {
      samples.fill(0).set(signal.subarray(block * blockSamples, (block + 1) * blockSamples), tapCount - 1);
      realFft(spectrum.real, spectrum.imaginary, samples);
      for (const [input, own] of spectra.entries()) addProduct(sums[input], spectrum, own, true);
    }
    return sums.map((sum) => samplesOf(sum).slice(0, tapCount));
  };
  return { fftSize, blockSamples, blocks, convolve, correlate, release: () => release(...stores) };
}
