import Fft from 'fft.js';
import { nativeKernels } from './kernel-set.ts';
import { type ComplexMatrix, column, type Matrix } from './matrix.ts';
import { requireShape } from './shape.ts';

const LARGEST_SIZE = 2 ** 24;

/** The first n/2 + 1 bins of Σₜ samples[t]·e^(−2πikt/n), for n a power of two. */
export function realFft(real: Float32Array, imaginary: Float32Array, samples: Float32Array): void {
  requireBins(samples.length, real.length, imaginary.length);
  (nativeKernels()?.realFft ?? portableFft)(real, imaginary, samples);
}

/** Undoes `realFft`. The imaginary parts of the first and last bins are ignored. */
export function inverseRealFft(samples: Float32Array, real: Float32Array, imaginary: Float32Array): void {
  requireBins(samples.length, real.length, imaginary.length);
  (nativeKernels()?.inverseRealFft ?? portableInverse)(samples, real, imaginary);
}

/** Column n of `out` is the FFT of the windowed samples centred on (firstFrame + n)·hop. Samples outside the array are zero. */
export function transformFrames(
  out: ComplexMatrix,
  samples: Float32Array,
  window: Float32Array,
  hopSamples: number,
  firstFrame = 0,
): void {
  requireFrames(out, window, hopSamples);
  (nativeKernels()?.transformFrames ?? portableFrames)(out, samples, window, hopSamples, firstFrame);
}

/** Adds the windowed inverse FFT of column n of spectrum ⊙ mask to the samples centred on (firstFrame + n)·hop. */
export function overlapAddFrames(
  samples: Float32Array,
  spectrum: ComplexMatrix,
  window: Float32Array,
  hopSamples: number,
  mask?: Matrix,
  firstFrame = 0,
): void {
  requireFrames(spectrum, window, hopSamples);
  if (mask) requireShape('The mask', mask, spectrum.real);
  (nativeKernels()?.overlapAddFrames ?? portableOverlapAdd)(samples, spectrum, window, hopSamples, mask, firstFrame);
}

function requireBins(size: number, realCount: number, imaginaryCount: number): void {
  if (size < 4 || size > LARGEST_SIZE || (size & (size - 1)) !== 0)
    throw new RangeError(`An FFT's size must be a power of two from 4 to ${LARGEST_SIZE}, not ${size}.`);
  if (realCount !== size / 2 + 1 || imaginaryCount !== realCount)
    throw new RangeError(`An FFT of ${size} samples has ${size / 2 + 1} bins, not ${realCount} and ${imaginaryCount}.`);
}

function requireFrames({ real, imaginary }: ComplexMatrix, window: Float32Array, hopSamples: number): void {
  requireBins(window.length, real.rows, imaginary.rows);
  requireShape('The imaginary part', imaginary, real);
  if (!Number.isInteger(hopSamples) || hopSamples < 1)
    throw new RangeError(`The hop must be a positive whole number of samples, not ${hopSamples}.`);
}

interface Plan {
  readonly fft: Fft;
  readonly bins: Float64Array;
  readonly signal: Float64Array;
}

const plans = new Map<number, Plan>();

function planFor(size: number): Plan {
  let plan = plans.get(size);
  if (!plan) {
    plan = { fft: new Fft(size), bins: new Float64Array(2 * size), signal: new Float64Array(size) };
    plans.set(size, plan);
  }
  return plan;
}

function portableFft(real: Float32Array, imaginary: Float32Array, samples: Float32Array): void {
  const { fft, bins, signal } = planFor(samples.length);
  signal.set(samples);
  fft.realTransform(bins, signal);
  for (let bin = 0; bin < real.length; bin++) {
    real[bin] = bins[2 * bin];
    imaginary[bin] = bins[2 * bin + 1];
  }
}

/** fft.js has no real inverse, but the Hartley transform (real minus imaginary part of the FFT) is its own inverse. */
function portableInverse(samples: Float32Array, real: Float32Array, imaginary: Float32Array): void {
  const size = samples.length;
  const half = size / 2;
  const { fft, bins, signal } = planFor(size);
  signal[0] = real[0];
  signal[half] = real[half];
  for (let bin = 1; bin < half; bin++) {
    signal[bin] = real[bin] - imaginary[bin];
    signal[size - bin] = real[bin] + imaginary[bin];
  }
  fft.realTransform(bins, signal);
  samples[0] = bins[0] / size;
  samples[half] = bins[size] / size;
  for (let at = 1; at < half; at++) {
    samples[at] = (bins[2 * at] - bins[2 * at + 1]) / size;
    samples[size - at] = (bins[2 * at] + bins[2 * at + 1]) / size;
  }
}

function portableFrames(
  out: ComplexMatrix,
  samples: Float32Array,
  window: Float32Array,
  hopSamples: number,
  firstFrame: number,
): void {
  const frame = new Float32Array(window.length);
  for (let index = 0; index < out.real.columns; index++) {
    const start = (firstFrame + index) * hopSamples - window.length / 2;
    const end = Math.min(window.length, samples.length - start);
    frame.fill(0);
    for (let at = Math.max(0, -start); at < end; at++) frame[at] = window[at] * samples[start + at];
    portableFft(column(out.real, index), column(out.imaginary, index), frame);
  }
}

function portableOverlapAdd(
  samples: Float32Array,
  spectrum: ComplexMatrix,
  window: Float32Array,
  hopSamples: number,
  mask: Matrix | undefined,
  firstFrame: number,
): void {
  const frame = new Float32Array(window.length);
  const [real, imaginary] = [new Float32Array(spectrum.real.rows), new Float32Array(spectrum.real.rows)];
  for (let index = 0; index < spectrum.real.columns; index++) {
    real.set(column(spectrum.real, index));
    imaginary.set(column(spectrum.imaginary, index));
    if (mask)
      for (let bin = 0; bin < real.length; bin++) {
        real[bin] *= mask.data[index * mask.stride + bin];
        imaginary[bin] *= mask.data[index * mask.stride + bin];
      }
    portableInverse(frame, real, imaginary);
    const start = (firstFrame + index) * hopSamples - window.length / 2;
    const end = Math.min(window.length, samples.length - start);
    for (let at = Math.max(0, -start); at < end; at++) samples[start + at] += window[at] * frame[at];
  }
}
