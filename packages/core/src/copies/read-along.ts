import type { AudioReader } from '@sunder/dsp/audio';
import { resampleAt, SINC_TAPS } from '@sunder/dsp/resample';
import { release } from '@sunder/kernels/memory';

/** Each channel at the given positions, which rise and may lie between samples. It releases the positions. */
export function readAlong(audio: AudioReader, positions: Float64Array, tapCount = SINC_TAPS): Float32Array[] {
  const first = Math.floor(positions[0]) - tapCount;
  const count = Math.max(0, Math.ceil(positions[positions.length - 1]) + tapCount - first);
  addLine(positions, -first, 0);
  const channels = audio.read(first, count);
  const resampled = channels.map((channel) => resampleAt(channel, positions, tapCount));
  release(positions, ...channels);
  return resampled;
}

/** positions[i] += origin + speed·i. */
export function addLine(positions: Float64Array, origin: number, speed: number): Float64Array {
  for (let at = 0; at < positions.length; at++) positions[at] += origin + speed * at;
  return positions;
}
