import { addProduct, powerOfTwoAtLeast, type Spectrum, samplesOf, spectrumOf, zeroSpectrum } from './spectrum.ts';

/** Signals that are ready to be convolved, by overlap-save, with many filters of one length. */
export interface FilterBank {
  readonly fftSize: number;
  /** The output samples that each block gives. */
  readonly blockSamples: number;
  /** blocks[b][input]. */
  readonly blocks: Spectrum[][];
  /** out[t] = Σᵢ Σₖ filters[i][k]·inputs[i][t + tapCount − 1 − k], for each t at which the inputs cover every tap. */
  convolve(filters: Float32Array[]): Float32Array;
  /** The transpose of `convolve`. */
  correlate(signal: Float32Array): Float32Array[];
}

export function filterBankOf(
  inputs: Float32Array[],
  tapCount: number,
  fftSize = powerOfTwoAtLeast(4 * tapCount),
): FilterBank {
  const sampleCount = inputs[0].length - tapCount + 1;
  const blockSamples = fftSize - tapCount + 1;
  const blocks = Array.from({ length: Math.ceil(sampleCount / blockSamples) }, (_, block) =>
    inputs.map((input) => spectrumOf(input.subarray(block * blockSamples, block * blockSamples + fftSize), fftSize)),
  );
  const convolve = (filters: Float32Array[]): Float32Array => {
    const responses = filters.map((filter) => spectrumOf(filter, fftSize));
    const out = new Float32Array(sampleCount);
    const sum = zeroSpectrum(fftSize);
    for (const [block, spectra] of blocks.entries()) {
      sum.real.fill(0);
      sum.imaginary.fill(0);
      for (const [input, spectrum] of spectra.entries()) addProduct(sum, spectrum, responses[input]);
      const start = block * blockSamples;
      out.set(samplesOf(sum).subarray(tapCount - 1, tapCount - 1 + sampleCount - start), start);
    }
    return out;
  };
  const correlate = (signal: Float32Array): Float32Array[] => {
    const sums = inputs.map(() => zeroSpectrum(fftSize));
    const padded = new Float32Array(fftSize);
    for (const [block, spectra] of blocks.entries()) {
      padded.fill(0).set(signal.subarray(block * blockSamples, (block + 1) * blockSamples), tapCount - 1);
      const heard = spectrumOf(padded);
      for (const [input, spectrum] of spectra.entries()) addProduct(sums[input], heard, spectrum, true);
    }
    return sums.map((sum) => samplesOf(sum).slice(0, tapCount));
  };
  return { fftSize, blockSamples, blocks, convolve, correlate };
}
