import type { AudioReader } from '@sunder/dsp/audio';
import { decimate, decimationMargin } from '@sunder/dsp/resample';
import { type Framing, inverseStft, stft } from '@sunder/dsp/stft';
import { zeros } from '@sunder/kernels/matrix';

/** A recording as the search hears it: one channel at about 8 kHz, made as it is read. */
export interface SearchSignals {
  readonly plain: AudioReader;
  /** Every bin of its spectrogram at one level, so that a loud voice hides a copy only in the bins that it fills. */
  readonly white: AudioReader;
}

const SEARCH_RATE_HZ = 8000;
const CHUNK_SAMPLES = 1 << 14;
const MOST_CHUNKS_KEPT = 256;
const WHITENING: Framing = { frameSamples: 256, hopSamples: 128, window: 'sine' };

const ofMixtures = new WeakMap<AudioReader, SearchSignals>();

/** Every reference of a job is sought in the same mixture, so its signals are made once. */
export function mixtureSignalsOf(mixture: AudioReader): SearchSignals {
  const signals = ofMixtures.get(mixture) ?? searchSignalsOf(mixture);
  ofMixtures.set(mixture, signals);
  return signals;
}

export function searchSignalsOf(audio: AudioReader): SearchSignals {
  const factor = Math.max(1, Math.round(audio.sampleRateHz / SEARCH_RATE_HZ));
  const margin = decimationMargin(factor);
  const rateHz = audio.sampleRateHz / factor;
  const sampleCount = Math.ceil(audio.sampleCount / factor);
  const plain = chunkedReader(rateHz, sampleCount, (start) =>
    decimate(unevenDownmix(audio.read(start * factor - margin, CHUNK_SAMPLES * factor + 2 * margin)), factor),
  );
  const pad = WHITENING.frameSamples;
  const white = chunkedReader(rateHz, sampleCount, (start) =>
    whiten(plain.read(start - pad, CHUNK_SAMPLES + 2 * pad)[0]).subarray(pad, pad + CHUNK_SAMPLES),
  );
  return { plain, white };
}

/** The weights differ, so that a sound does not vanish where one channel has it inverted. */
function unevenDownmix(channels: Float32Array[]): Float32Array {
  if (channels.length === 1) return channels[0];
  const weights = channels.map((_, index): number => (index % 2 ? 0.7 : 1));
  const total = weights.reduce((sum, weight) => sum + weight);
  const mono = new Float32Array(channels[0].length);
  channels.forEach((channel, index) => {
    const gain = weights[index] / total;
    for (let at = 0; at < mono.length; at++) mono[at] += gain * channel[at];
  });
  return mono;
}

function whiten(samples: Float32Array): Float32Array {
  const spectrum = stft(samples, WHITENING);
  const [real, imaginary] = [spectrum.real.data, spectrum.imaginary.data];
  const mask = zeros(spectrum.real.rows, spectrum.real.columns);
  const level = Math.sqrt(WHITENING.frameSamples);
  for (let at = 0; at < real.length; at++) {
    const magnitude = Math.sqrt(real[at] * real[at] + imaginary[at] * imaginary[at]);
    mask.data[at] = magnitude > 1e-20 ? level / magnitude : 0;
  }
  const white = inverseStft(spectrum, WHITENING, samples.length, mask);
  // Any click correlates with any other, so none may stand out.
  for (let at = 0; at < white.length; at++) white[at] = Math.max(-2.5, Math.min(2.5, white[at]));
  return white;
}

function chunkedReader(rateHz: number, sampleCount: number, makeChunk: (start: number) => Float32Array): AudioReader {
  const chunks = new Map<number, Float32Array>();
  const chunkAt = (start: number): Float32Array => {
    const chunk = chunks.get(start) ?? makeChunk(start);
    chunks.delete(start);
    chunks.set(start, chunk);
    if (chunks.size > MOST_CHUNKS_KEPT) chunks.delete(chunks.keys().next().value as number);
    return chunk;
  };
  const read = (startSample: number, count: number): Float32Array[] => {
    const samples = new Float32Array(count);
    const end = Math.min(sampleCount, startSample + count);
    for (let at = Math.max(0, startSample); at < end; ) {
      const start = at - (at % CHUNK_SAMPLES);
      const part = chunkAt(start).subarray(at - start, Math.min(CHUNK_SAMPLES, end - start));
      samples.set(part, at - startSample);
      at += part.length;
    }
    return [samples];
  };
  return { sampleRateHz: rateHz, channelCount: 1, sampleCount, read };
}
