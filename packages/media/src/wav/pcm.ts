import { floats } from '@sunder/kernels/memory';
import { scaleSamples, widenIntegers } from '@sunder/kernels/samples';
import { bytesOf } from '../file-bytes.ts';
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
  const steps = new Int32Array(samples.length);
  const clippedCount = quantise(steps, samples, fullScale, holdsWholeSteps(samples, fullScale) ? undefined : uniform);
  return { bytes: depth === 16 ? bytesOf(new Int16Array(steps)) : lowThreeBytesOf(steps), clippedCount };
}

function holdsWholeSteps(samples: Float32Array, fullScale: number): boolean {
  for (let at = 0; at < samples.length; at++) if (!Number.isInteger(samples[at] * fullScale)) return false;
  return true;
}

/** Returns how many samples were past full scale. */
function quantise(steps: Int32Array, samples: Float32Array, fullScale: number, uniform?: () => number): number {
  let clippedCount = 0;
  for (let at = 0; at < samples.length; at++) {
    let value = samples[at] * fullScale;
    if (Math.abs(value) > fullScale) clippedCount++;
    if (uniform) {
      // The upper and the lower 16 bits of one draw serve as two.
      const draw = uniform() * 65536;
      const upper = draw | 0;
      value = Math.floor(value + upper / 65536 - (draw - upper) + 0.5);
    }
    steps[at] = value < -fullScale ? -fullScale : value >= fullScale ? fullScale - 1 : value;
  }
  return clippedCount;
}

function lowThreeBytesOf(steps: Int32Array): Uint8Array {
  // Each write of four bytes leaves one for the next to overwrite.
  const view = new DataView(new ArrayBuffer(3 * steps.length + 1));
  for (let at = 0; at < steps.length; at++) view.setInt32(3 * at, steps[at], true);
  return new Uint8Array(view.buffer, 0, 3 * steps.length);
}
