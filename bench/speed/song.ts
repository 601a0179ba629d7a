// Synthetic music for the benchmarks, so that they need no recording.
import { createRandom } from '@sunder/dsp/random';

export const SAMPLE_RATE_HZ = 44_100;

export interface Performance {
  readonly seconds: number;
  /** Performances of one score play the same notes. */
  readonly score?: number;
  /** The voice may follow another, as in a version of the same mix. */
  readonly vocalScore?: number;
  readonly tempo?: number;
  /** Each harmonic's level, relative to the one below. */
  readonly brightness?: number;
}

const SCALE = [0, 2, 4, 5, 7, 9, 11, 12];
const TABLE_SAMPLES = 2048;
const PARTS = {
  vocals: { lowestHz: 220, noteSeconds: 0.5, decaySeconds: 2, vibrato: 0.02, noise: 0.01, pan: 0.5 },
  bass: { lowestHz: 55, noteSeconds: 1, decaySeconds: 1, vibrato: 0, noise: 0.002, pan: 0.45 },
  drums: { lowestHz: 60, noteSeconds: 0.25, decaySeconds: 0.04, vibrato: 0, noise: 1, pan: 0.3 },
  other: { lowestHz: 440, noteSeconds: 0.75, decaySeconds: 0.5, vibrato: 0, noise: 0.002, pan: 0.8 },
};

export type PartName = keyof typeof PARTS;
export const PART_NAMES = Object.keys(PARTS) as PartName[];

/** One part, in stereo. */
export function playPart(
  name: PartName,
  { seconds, score: backingScore = 1, vocalScore = backingScore, tempo = 1, brightness = 0.6 }: Performance,
): Float32Array[] {
  const { lowestHz, noteSeconds, decaySeconds, vibrato, noise, pan } = PARTS[name];
  const score = name === 'vocals' ? vocalScore : backingScore;
  const [notes, touch] = [createRandom(score, name), createRandom(score, `${name} ${tempo}`)];
  // Each performance has its own phases and intonation, or its waveform would match another's.
  const phases = Array.from({ length: 13 }, touch.uniform);
  const cycle = new Float32Array(TABLE_SAMPLES);
  for (let harmonic = 1; harmonic <= 12; harmonic++)
    for (let at = 0; at < TABLE_SAMPLES; at++)
      cycle[at] +=
        brightness ** harmonic * Math.sin(2 * Math.PI * ((harmonic * at) / TABLE_SAMPLES + phases[harmonic]));
  const samples = new Float32Array(Math.round(seconds * SAMPLE_RATE_HZ));
  const noteSamples = Math.round((noteSeconds * SAMPLE_RATE_HZ) / tempo);
  const decay = Math.exp(-1 / (decaySeconds * SAMPLE_RATE_HZ));
  for (let start = 0; start < samples.length; start += noteSamples) {
    const pitchHz = lowestHz * 2 ** (SCALE[Math.floor(notes.uniform() * SCALE.length)] / 12 + 0.01 * touch.normal());
    const length = Math.min(noteSamples, samples.length - start);
    for (let at = 0, turns = 0, level = 0.1 + 0.1 * notes.uniform(); at < length; at++, level *= decay) {
      turns += (pitchHz * (1 + (vibrato && vibrato * Math.sin((35 * at) / SAMPLE_RATE_HZ)))) / SAMPLE_RATE_HZ;
      const tone = cycle[Math.floor(turns * TABLE_SAMPLES) % TABLE_SAMPLES] + noise * (2 * touch.uniform() - 1);
      samples[start + at] = level * Math.min(1, at / 100, (length - at) / 400) * tone;
    }
  }
  return [1 - pan, pan].map((share) => samples.map((value) => Math.sqrt(share) * value));
}

export function playParts(names: readonly PartName[], performance: Performance): Float32Array[] {
  const [total, ...others] = names.map((name) => playPart(name, performance));
  for (const part of others)
    for (const [channel, samples] of part.entries())
      for (let at = 0; at < samples.length; at++) total[channel][at] += samples[at];
  return total;
}
