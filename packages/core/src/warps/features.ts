import { type AudioReader, downmix } from '@sunder/dsp/audio';
import { CHROMA_STEPS, foldToChroma, harmonicSieve } from '@sunder/dsp/chroma';
import { cepstrum, melFilters } from '@sunder/dsp/mfcc';
import { magnitudePower, raise } from '@sunder/kernels/entrywise';
import { transformFrames } from '@sunder/kernels/fft';
import { column, columnRange, complexZeros, copyOf, type Matrix, rowRange, zeros } from '@sunder/kernels/matrix';
import { multiply } from '@sunder/kernels/multiply';
import type { OnProgress } from '../inputs.ts';
import {
  evenOut,
  innerProduct,
  meanOf,
  movingMean,
  normalise,
  removeTrend,
  rowMeans,
  scale,
} from './frame-statistics.ts';

/** What alignment sees of a recording, 50 times a second. None of it but `power` depends on the level. */
export interface Features {
  readonly hopSeconds: number;
  /** Chroma, then MFCC. */
  readonly frames: Matrix;
  readonly power: Float32Array;
  /** How alike the partials are 100 ms apart, up to 1: notes hold still where speech glides. */
  readonly steadiness: number;
}

/** A mixture's steady background is taken down first. A reference is taken to be clean. */
export type Role = 'mixture' | 'reference';

export const MFCC_COUNT = 13;
const HOP_SECONDS = 0.02;
const WINDOW_SECONDS = 0.064;
const TOP_HZ = 7600;
const TOP_PARTIAL_HZ = 5000;
/** Each block is normalised by itself, which suits a film's scenes and bounds the memory. */
const BLOCK_FRAMES = 2000;
const TREND_FRAMES = 40;
const STEADINESS_LAG_FRAMES = 5;
/** From E2 to C6. */
const PITCHES_HZ = Array.from({ length: 132 }, (_, step) => 82.407 * 2 ** (step / CHROMA_STEPS));

const known = { mixture: new WeakMap<AudioReader, Features>(), reference: new WeakMap<AudioReader, Features>() };

export function featuresOf(audio: AudioReader, role: Role, onProgress: OnProgress): Features {
  const features = known[role].get(audio) ?? computeFeatures(audio, role, onProgress);
  known[role].set(audio, features);
  return features;
}

function computeFeatures(audio: AudioReader, role: Role, onProgress: OnProgress): Features {
  const hopSamples = Math.max(1, Math.round(HOP_SECONDS * audio.sampleRateHz));
  const frameCount = Math.floor(audio.sampleCount / hopSamples) + 1;
  const frames = zeros(CHROMA_STEPS + MFCC_COUNT, frameCount);
  const power = new Float32Array(frameCount);
  const blockFrames = Math.ceil(frameCount / Math.ceil(frameCount / BLOCK_FRAMES));
  let [held, total] = [0, 0];
  for (let first = 0; first < frameCount; first += blockFrames) {
    onProgress(first / frameCount);
    const { magnitudes, binHz } = readMagnitudes(audio, hopSamples, first, Math.min(blockFrames, frameCount - first));
    for (let frame = 0; frame < magnitudes.columns; frame++)
      power[first + frame] = innerProduct(column(magnitudes, frame), column(magnitudes, frame));
    normalise(magnitudes);
    if (role === 'mixture') lowerBackground(magnitudes);
    const partials = partialsOf(magnitudes, binHz);
    const [chroma, mfcc] = [chromaOf(partials, binHz), mfccOf(magnitudes, binHz, role)];
    for (let frame = 0; frame < magnitudes.columns; frame++) {
      column(frames, first + frame).set(column(chroma, frame));
      column(frames, first + frame).set(column(mfcc, frame), CHROMA_STEPS);
      if (frame < STEADINESS_LAG_FRAMES) continue;
      const [now, before] = [column(partials, frame), column(partials, frame - STEADINESS_LAG_FRAMES)];
      const lengths = Math.sqrt(innerProduct(now, now) * innerProduct(before, before));
      const weight = Math.sqrt(Math.min(power[first + frame], power[first + frame - STEADINESS_LAG_FRAMES]));
      held += lengths > 0 ? (weight * innerProduct(now, before)) / lengths : 0;
      total += weight;
    }
  }
  return { hopSeconds: hopSamples / audio.sampleRateHz, frames, power, steadiness: total > 0 ? held / total : 0 };
}

/** The window lasts as long at every sample rate: zeros pad it to a power of two. */
function readMagnitudes(
  audio: AudioReader,
  hopSamples: number,
  firstFrame: number,
  frameCount: number,
): { magnitudes: Matrix; binHz: number } {
  const windowSamples = Math.max(16, 2 * Math.round((WINDOW_SECONDS * audio.sampleRateHz) / 2));
  const window = new Float32Array(2 ** Math.ceil(Math.log2(windowSamples)));
  for (let at = 0; at < windowSamples; at++)
    window[(window.length - windowSamples) / 2 + at] = Math.sin((Math.PI * at) / windowSamples) ** 2;
  const binHz = audio.sampleRateHz / window.length;
  const magnitudes = zeros(Math.min(window.length / 2, Math.ceil(TOP_HZ / binHz)), frameCount);

  const [chunkFrames, marginFrames] = [250, 2];
  const spectrum = complexZeros(window.length / 2 + 1, chunkFrames + marginFrames);
  for (let first = 0; first < frameCount; first += chunkFrames) {
    const count = Math.min(chunkFrames, frameCount - first);
    const start = (firstFrame + first - marginFrames) * hopSamples;
    const samples = downmix(audio.read(start, (count + 2 * marginFrames) * hopSamples));
    transformFrames(spectrum, samples, window, hopSamples);
    const kept = (part: Matrix): Matrix => rowRange(columnRange(part, marginFrames, count), 0, magnitudes.rows);
    const keptSpectrum = { real: kept(spectrum.real), imaginary: kept(spectrum.imaginary) };
    magnitudePower(columnRange(magnitudes, first, count), keptSpectrum, 1);
  }
  return { magnitudes, binHz };
}

/** Subtracts most of each bin's median over 0.6 s. A voice moves faster than that, and so stands out. */
function lowerBackground(magnitudes: Matrix): void {
  const [stepFrames, reach, share] = [3, 5, 0.7];
  const { rows, columns, data } = magnitudes;
  const original = data.slice();
  const sorted = new Float32Array(2 * reach + 1);
  for (let centre = 1; centre - 1 < columns; centre += stepFrames) {
    for (let row = 0; row < rows; row++) {
      let count = 0;
      for (let frame = centre - reach * stepFrames; frame <= centre + reach * stepFrames; frame += stepFrames) {
        if (frame < 0 || frame >= columns) continue;
        const value = original[frame * rows + row];
        let at = count++;
        for (; at > 0 && sorted[at - 1] > value; at--) sorted[at] = sorted[at - 1];
        sorted[at] = value;
      }
      const background = count > 0 ? share * sorted[count >> 1] : 0;
      for (let frame = centre - 1; frame <= Math.min(centre + 1, columns - 1); frame++)
        data[frame * rows + row] = Math.max(0, data[frame * rows + row] - background);
    }
  }
}

/** The fine structure of the spectra: whitened, compressed, and with their envelopes taken out. */
function partialsOf(magnitudes: Matrix, binHz: number): Matrix {
  const partials = copyOf(rowRange(magnitudes, 0, Math.min(magnitudes.rows, Math.round(TOP_PARTIAL_HZ / binHz))));
  const reach = Math.round(200 / binHz);
  const longTerm = movingMean(movingMean(rowMeans(partials), reach), reach);
  const floor = 0.01 * Math.max(...longTerm) + 1e-20;
  const whitening = longTerm.map((level) => (level + floor) ** -0.7);
  for (let frame = 0; frame < partials.columns; frame++) {
    const spectrum = column(partials, frame);
    for (let bin = 0; bin < spectrum.length; bin++) spectrum[bin] *= whitening[bin];
  }
  raise(partials, partials, 0.35);
  for (let frame = 0; frame < partials.columns; frame++) {
    const spectrum = column(partials, frame);
    const envelope = movingMean(spectrum, Math.round(95 / binHz));
    for (let bin = 0; bin < spectrum.length; bin++) spectrum[bin] -= envelope[bin];
  }
  return partials;
}

function chromaOf(partials: Matrix, binHz: number): Matrix {
  const salience = zeros(PITCHES_HZ.length, partials.columns);
  multiply(salience, harmonicSieve(PITCHES_HZ, 10, partials.rows, binHz), partials);
  const chroma = evenOut(foldToChroma(salience));
  removeTrend(chroma, TREND_FRAMES);
  return normalise(chroma);
}

function mfccOf(magnitudes: Matrix, binHz: number, role: Role): Matrix {
  const powers = zeros(magnitudes.rows, magnitudes.columns);
  raise(powers, magnitudes, 2);
  const bands = zeros(32, powers.columns);
  multiply(bands, melFilters(bands.rows, powers.rows, binHz, Math.min(100, binHz * 8), powers.rows * binHz), powers);
  // The floor hides from a clean reference the faint detail that the rest of the mixture covers.
  const means = rowMeans(bands);
  const floors = means.map((mean) => (role === 'mixture' ? 0.05 : 0.3) * mean + 1e-4 * meanOf(means) + 1e-20);
  for (let at = 0; at < bands.data.length; at++) bands.data[at] = Math.log1p(bands.data[at] / floors[at % bands.rows]);
  removeTrend(bands, TREND_FRAMES);
  removeTrend(bands, 7, 0.3);

  const mfcc = cepstrum(bands, MFCC_COUNT);
  const gains = rowMeans({ ...mfcc, data: mfcc.data.map((value) => value * value) }).map(
    (variance) => (variance + 1e-12) ** -0.25,
  );
  scale(gains.subarray(0, 1), 0.7);
  for (let at = 0; at < mfcc.data.length; at++) mfcc.data[at] *= gains[at % MFCC_COUNT];
  return evenOut(mfcc);
}
