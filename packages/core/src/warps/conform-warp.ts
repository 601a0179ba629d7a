import { type AudioReader, downmix, type Span } from '@sunder/dsp/audio';
import { multiplyEntries } from '@sunder/kernels/entrywise';
import { asMatrix, type Matrix } from '@sunder/kernels/matrix';
import type { Warp } from './find-warp.ts';
import { isOnPath, referenceSecondsAt } from './warp-frames.ts';

const HOP_SECONDS = 0.02;
/** Half the period of the lowest pitch that should stay in phase. */
const TOLERANCE_SECONDS = 0.01;
/** Grains are chained anew this often, so that any span can be computed alone and agrees with its neighbours. */
const CHAIN_GRAINS = 500;

/**
 * The reference stretched onto a span of the mixture at its own pitch, by waveform-similarity overlap-add (WSOLA):
 * each grain comes from near the path, where it best continues the one before. Silent off the path.
 */
export function conformWarp(reference: AudioReader, warp: Pick<Warp, 'path'>, span: Span): Float32Array[] {
  const { sampleRateHz } = reference;
  const hop = Math.max(1, Math.round(HOP_SECONDS * sampleRateHz));
  const tolerance = Math.round(TOLERANCE_SECONDS * sampleRateHz);
  const window = Float32Array.from({ length: 2 * hop }, (_, at) => Math.sin((Math.PI * at) / (2 * hop)) ** 2);
  const output = Array.from({ length: reference.channelCount }, () => new Float32Array(span.sampleCount));
  const firstGrain = Math.floor(span.startSample / hop / CHAIN_GRAINS) * CHAIN_GRAINS;

  let tail: Float32Array | undefined;
  for (let grain = firstGrain; (grain - 1) * hop < span.startSample + span.sampleCount; grain++) {
    const seconds = (grain * hop) / sampleRateHz;
    const isPresent = isOnPath(warp, seconds);
    if (!isPresent || grain % CHAIN_GRAINS === 0) tail = undefined;
    if (!isPresent) continue;
    const centre = Math.round(referenceSecondsAt(warp, seconds) * sampleRateHz);
    const channels = reference.read(centre - hop - tolerance, 2 * (hop + tolerance));
    const mono = downmix(channels);
    const offset = tail ? bestOffset(mono, tail, tolerance, Math.ceil(sampleRateHz / 8000)) : tolerance;
    tail = mono.subarray(offset + hop, offset + 2 * hop);

    const start = (grain - 1) * hop - span.startSample;
    const [first, end] = [Math.max(0, -start), Math.min(2 * hop, span.sampleCount - start)];
    if (first >= end) continue;
    const inGrain = (values: Float32Array, origin: number): Matrix =>
      asMatrix(values.subarray(origin + first, origin + end));
    for (const [channel, samples] of channels.entries())
      multiplyEntries(inGrain(output[channel], start), inGrain(window, 0), inGrain(samples, offset), {
        accumulate: true,
      });
  }
  return output;
}

/** Where `samples` is most like `tail`: sought every `stride` samples, then between them. */
function bestOffset(samples: Float32Array, tail: Float32Array, tolerance: number, stride: number): number {
  let best = { offset: tolerance, likeness: likenessAt(samples, tolerance, tail, stride) };
  const scan = (first: number, last: number, step: number): void => {
    for (let offset = Math.max(0, first); offset <= Math.min(last, 2 * tolerance); offset += step) {
      const value = likenessAt(samples, offset, tail, stride);
      if (value > best.likeness) best = { offset, likeness: value };
    }
  };
  scan(0, 2 * tolerance, stride);
  scan(best.offset - stride + 1, best.offset + stride - 1, 1);
  return best.offset;
}

function likenessAt(samples: Float32Array, offset: number, tail: Float32Array, stride: number): number {
  let product = 0;
  let energy = 1e-30;
  for (let at = 0; at < tail.length; at += stride) {
    const sample = samples[offset + at];
    product += tail[at] * sample;
    energy += sample * sample;
  }
  return product / Math.sqrt(energy);
}
