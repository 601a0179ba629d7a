// Kernels on plain runs of samples.

import { addScaled, multiplyEntries } from './entrywise.ts';
import { nativeKernels } from './kernel-set.ts';
import { asMatrix } from './matrix.ts';
import { unsetFloats } from './memory.ts';

/** Shorter runs are done sooner than a call into the addon. */
const LEAST_NATIVE_LENGTH = 64;

/** Over the length of `a`, summed in double precision. */
export function innerProduct(a: Float32Array, b: Float32Array): number {
  if (b.length < a.length) throw new RangeError('The second array is shorter than the first.');
  const native = a.length >= LEAST_NATIVE_LENGTH && nativeKernels();
  if (native) return native.innerProduct(a, b);
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += a[index] * b[index];
  return sum;
}

export function energyOf(samples: Float32Array): number {
  return innerProduct(samples, samples);
}

/** The first of the values that lie furthest from zero. */
export function indexOfPeak(values: Float32Array): number {
  const native = nativeKernels();
  if (native) return native.indexOfPeak(values);
  let best = 0;
  for (let at = 1; at < values.length; at++) if (Math.abs(values[at]) > Math.abs(values[best])) best = at;
  return best;
}

/** For each run r of `runLength` samples, widens extremes[2r] and extremes[2r + 1] to its lowest and its highest. */
export function widenExtremes(extremes: Float32Array, samples: Float32Array, runLength: number): void {
  if (!(runLength > 0) || extremes.length !== 2 * Math.ceil(samples.length / runLength))
    throw new RangeError('Expected two extremes for each run.');
  const native = nativeKernels();
  if (native) native.widenExtremes(extremes, samples, runLength);
  else
    for (let at = 0; at < samples.length; at++) {
      const pair = 2 * Math.floor(at / runLength);
      if (samples[at] < extremes[pair]) extremes[pair] = samples[at];
      if (samples[at] > extremes[pair + 1]) extremes[pair + 1] = samples[at];
    }
}

export function copyOfSamples(samples: Float32Array): Float32Array {
  const copy = unsetFloats(samples.length);
  copy.set(samples);
  return copy;
}

/** out += gain·samples, over the length of `samples`. */
export function addSamples(out: Float32Array, samples: Float32Array, gain = 1): void {
  addScaled(asMatrix(out.subarray(0, samples.length)), asMatrix(samples), gain);
}

/** out = a ⊙ b. */
export function multiplySamples(out: Float32Array, a: Float32Array, b: Float32Array): Float32Array {
  multiplyEntries(asMatrix(out), asMatrix(a), asMatrix(b));
  return out;
}

/** samples ← gain·samples. */
export function scaleSamples(samples: Float32Array, gain: number): Float32Array {
  const native = samples.length >= LEAST_NATIVE_LENGTH && nativeKernels();
  if (native) native.scaleEntries(asMatrix(samples), gain);
  else for (let at = 0; at < samples.length; at++) samples[at] *= Math.fround(gain);
  return samples;
}

/** Little-endian integers of 16 or 24 bits as floats, with full scale at 1. */
export function widenIntegers(samples: Float32Array, bytes: Uint8Array): Float32Array {
  const width = [2, 3].find((each) => bytes.length === each * samples.length);
  if (!width) throw new RangeError('Expected two or three bytes for each sample.');
  const native = nativeKernels();
  if (native) native.widenIntegers(samples, bytes);
  else
    for (let index = 0, top = width - 1; index < samples.length; index++, top += width) {
      const lowest = width === 3 ? bytes[top - 2] : 0;
      samples[index] = ((bytes[top] << 24) | (bytes[top - 1] << 16) | (lowest << 8)) * 2 ** -31;
    }
  return samples;
}

/** channels[c][t] = block[t·C + c], for C channels. */
export function deinterleave(channels: readonly Float32Array[], block: Float32Array): void {
  requireSameSamples(channels, block);
  const native = nativeKernels();
  if (native) native.deinterleave(channels, block);
  else
    for (const [channel, samples] of channels.entries())
      for (let at = 0; at < samples.length; at++) samples[at] = block[at * channels.length + channel];
}

/** The reverse of `deinterleave`. */
export function interleave(block: Float32Array, channels: readonly Float32Array[]): Float32Array {
  requireSameSamples(channels, block);
  const native = nativeKernels();
  if (native) native.interleave(block, channels);
  else
    for (const [channel, samples] of channels.entries())
      for (let at = 0; at < samples.length; at++) block[at * channels.length + channel] = samples[at];
  return block;
}

function requireSameSamples(channels: readonly Float32Array[], block: Float32Array): void {
  if (channels.length === 0 || channels.some(({ length }) => length * channels.length !== block.length))
    throw new RangeError('The channels must hold as many samples as the block.');
}
