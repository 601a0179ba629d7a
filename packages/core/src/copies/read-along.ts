import type { AudioReader } from '@sunder/dsp/audio';
import { resampleAt } from '@sunder/dsp/resample';

/** Each channel at the given positions, which rise and may lie between samples. */
export function readAlong(audio: AudioReader, positions: Float64Array, tapCount = 32): Float32Array[] {
  const first = Math.floor(positions[0]) - tapCount;
  const count = Math.max(0, Math.ceil(positions[positions.length - 1]) + tapCount - first);
  const local = new Float64Array(positions.length);
  for (let index = 0; index < local.length; index++) local[index] = positions[index] - first;
  return audio.read(first, count).map((channel) => resampleAt(channel, local, tapCount));
}
