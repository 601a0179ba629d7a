import { floats } from '@sunder/kernels/memory';
import { scaleSamples, widenIntegers } from '@sunder/kernels/samples';
import type { PcmEncoding } from './layout.ts';

/** Little-endian samples as floats, with full scale at 1. `bytes` starts its buffer, which the result may share. */
export function pcmToFloats(bytes: Uint8Array, encoding: PcmEncoding): Float32Array {
  const { buffer, length } = bytes;
  switch (encoding) {
    case 'float32':
      return new Float32Array(buffer, 0, length / 4);
    case 'float64':
      return rescaled(new Float64Array(buffer, 0, length / 8), 1);
    case 'uint8':
      return rescaled(
        Int8Array.from(bytes, (byte) => byte - 128),
        2 ** -7,
      );
    case 'int16':
      return widenIntegers(floats(length / 2), bytes);
    case 'int32':
      return rescaled(new Int32Array(buffer, 0, length / 4), 2 ** -31);
    case 'int24':
      return widenIntegers(floats(length / 3), bytes);
  }
}

function rescaled(values: ArrayLike<number>, gain: number): Float32Array {
  const samples = floats(values.length);
  samples.set(values);
  return scaleSamples(samples, gain);
}

export interface Quantised {
  readonly bytes: Uint8Array;
  readonly clippedCount: number;
}

/**
 * Rounds to integers with triangular dither of ±1 step. A block that the integers hold exactly, such as silence or an
 * untouched stretch of the mixture, has no error to hide and gets none. `uniform` draws from [0, 1).
 */
export function floatsToPcm(samples: Float32Array, depth: 16 | 24, uniform: () => number): Quantised {
  const fullScale = 2 ** (depth - 1);
  const isExact = samples.every((sample) => Number.isInteger(sample * fullScale));
  const bytes = new Uint8Array((samples.length * depth) / 8);
  let clippedCount = 0;
  for (let index = 0, at = 0; index < samples.length; index++) {
    const scaled = samples[index] * fullScale;
    if (Math.abs(scaled) > fullScale) clippedCount++;
    const dithered = isExact ? scaled : Math.floor(scaled + uniform() - uniform() + 0.5);
    const value = Math.max(-fullScale, Math.min(fullScale - 1, dithered));
    bytes[at++] = value;
    bytes[at++] = value >> 8;
    if (depth === 24) bytes[at++] = value >> 16;
  }
  return { bytes, clippedCount };
}
