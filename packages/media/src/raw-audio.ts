import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import type { AudioFormat } from './audio-format.ts';
import { readInto, writeAll } from './file-bytes.ts';

/** Interleaved float32 samples in a file of a work folder. */
export interface RawAudio extends AudioFormat {
  /** Relative to the work folder. */
  readonly file: string;
  readonly offsetBytes: number;
  /** Samples in each channel. */
  readonly sampleCount: number;
}

/** Samples of each channel that are moved at a time: few enough to stay in the cache. */
const BLOCK_SAMPLES = 16384;

/** A new array for each channel. Samples before the start or past the end are zero. */
export function readRawAudio(
  audio: RawAudio,
  folder: string,
  startSample: number,
  sampleCount: number,
): Float32Array[] {
  const { channelCount } = audio;
  const channels = Array.from({ length: channelCount }, () => new Float32Array(sampleCount));
  const first = Math.max(startSample, 0);
  const end = Math.min(startSample + sampleCount, audio.sampleCount);
  if (end <= first) return channels;
  const block = new Float32Array(Math.min(BLOCK_SAMPLES, end - first) * channelCount);
  const descriptor = openSync(join(folder, audio.file), 'r');
  try {
    for (let start = first; start < end; start += BLOCK_SAMPLES) {
      const part = block.subarray(0, Math.min(BLOCK_SAMPLES, end - start) * channelCount);
      if (readInto(descriptor, part, audio.offsetBytes + 4 * start * channelCount) < part.byteLength) {
        throw new Error(`The work file ${audio.file} ends early.`);
      }
      deinterleave(part, channels, start - startSample);
    }
  } finally {
    closeSync(descriptor);
  }
  return channels;
}

export function appendRawAudio(audio: RawAudio, folder: string, channels: readonly Float32Array[]): void {
  if (channels.length !== audio.channelCount) throw new Error(`${audio.file} was given ${channels.length} channels.`);
  const descriptor = openSync(join(folder, audio.file), 'a');
  try {
    for (const block of interleavedBlocks(channels)) {
      if (!areAllFinite(block)) throw new Error(`${audio.file} was given samples that are not finite.`);
      writeAll(descriptor, block);
    }
  } finally {
    closeSync(descriptor);
  }
}

function areAllFinite(samples: Float32Array): boolean {
  let sum = 0;
  for (let index = 0; index < samples.length; index++) sum += samples[index];
  return Number.isFinite(sum);
}

export function deinterleave(block: Float32Array, channels: readonly Float32Array[], offset: number): void {
  const stride = channels.length;
  for (let channel = 0; channel < stride; channel++) {
    const samples = channels[channel];
    for (let from = channel, to = offset; from < block.length; from += stride, to++) samples[to] = block[from];
  }
}

/** Each block overwrites the last, since fresh memory costs more than the copy. */
export function* interleavedBlocks(channels: readonly Float32Array[]): Generator<Float32Array> {
  const sampleCount = channels[0].length;
  const buffer = new Float32Array(Math.min(BLOCK_SAMPLES, sampleCount) * channels.length);
  for (let start = 0; start < sampleCount; start += BLOCK_SAMPLES) {
    yield interleaveInto(buffer.subarray(0, (sampleCount - start) * channels.length), channels, start);
  }
}

export function interleave(channels: readonly Float32Array[], start: number, count: number): Float32Array {
  return interleaveInto(new Float32Array(count * channels.length), channels, start);
}

function interleaveInto(block: Float32Array, channels: readonly Float32Array[], start: number): Float32Array {
  const stride = channels.length;
  for (let channel = 0; channel < stride; channel++) {
    const samples = channels[channel];
    for (let from = start, to = channel; to < block.length; from++, to += stride) block[to] = samples[from];
  }
  return block;
}

/** No audio is this far above full scale, and its square would soon overflow. */
const LARGEST_SAMPLE = 1e12;

/** Zeroes NaN, infinite and absurd samples, and counts them. */
export function silenceInvalidSamples(samples: Float32Array): number {
  let count = 0;
  for (let index = 0; index < samples.length; index++) {
    if (Math.abs(samples[index]) <= LARGEST_SAMPLE) continue;
    samples[index] = 0;
    count++;
  }
  return count;
}
