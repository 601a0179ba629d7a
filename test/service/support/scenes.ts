// Made-up audio whose true parts are known, of any length, written a block at a time.
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';

export interface Shape {
  readonly seconds: number;
  readonly sampleRateHz: number;
  readonly channelCount: number;
}

/** The parts of a form: paths of files. */
export type Scene = { mixture: string; 'music:recording': string };

/** A sound as a function of the sample's index, so that any stretch of it can be made alone. */
export type Sound = (sample: number, channel: number) => number;

const TABLE_SIZE = 4096;
const SINE = Float32Array.from({ length: TABLE_SIZE }, (_, index) => Math.sin((2 * Math.PI * index) / TABLE_SIZE));

function hash(value: number, seed: number): number {
  let mixed = Math.imul(value ^ Math.imul(seed, 0x9e3779b9), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
  return ((mixed ^ (mixed >>> 13)) >>> 0) / 2 ** 32;
}

function tone(cycles: number): number {
  const at = Math.floor(cycles * TABLE_SIZE) % TABLE_SIZE;
  return SINE[at] + SINE[(2 * at) % TABLE_SIZE] / 2 + SINE[(3 * at) % TABLE_SIZE] / 3 + SINE[(5 * at) % TABLE_SIZE] / 5;
}

/** Plucked notes with a noisy attack. It never repeats. */
export function music(sampleRateHz: number): Sound {
  const noteSamples = Math.round(sampleRateHz / 5);
  return (sample, channel) => {
    const note = Math.floor(sample / noteSamples);
    const age = sample - note * noteSamples;
    const decay = 1 - age / noteSamples;
    const cycles = ((150 + 500 * hash(note, 1)) * age) / sampleRateHz;
    const pan = channel % 2 ? hash(note, 2) : 1 - hash(note, 2);
    return decay * (0.06 * (0.5 + pan) * tone(cycles) + 0.12 * decay * (hash(sample, 3 + channel) - 0.5));
  };
}

/** Gliding syllables, with pauses. */
export function voice(sampleRateHz: number): Sound {
  const syllableSamples = Math.round(sampleRateHz * 0.31);
  return (sample) => {
    const syllable = Math.floor(sample / syllableSamples);
    if (hash(syllable, 20) < 0.3) return 0;
    const part = sample / syllableSamples - syllable;
    const cycles = (100 + 90 * hash(syllable, 21)) * 0.31 * part * (1 + 0.15 * part);
    return 0.4 * part * (1 - part) * (tone(cycles) + 0.3 * (hash(sample, 22) - 0.5));
  };
}

/** 16-bit WAV. */
export function writeWav(path: string, { seconds, sampleRateHz, channelCount }: Shape, sound: Sound): string {
  const sampleCount = Math.round(seconds * sampleRateHz);
  const dataBytes = 2 * channelCount * sampleCount;
  const header = Buffer.from('RIFF....WAVEfmt ....................data....');
  header.writeUInt32LE(36 + dataBytes, 4);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(1, 20);
  header.writeUInt16LE(channelCount, 22);
  header.writeUInt32LE(sampleRateHz, 24);
  header.writeUInt32LE(2 * channelCount * sampleRateHz, 28);
  header.writeUInt16LE(2 * channelCount, 32);
  header.writeUInt16LE(16, 34);
  header.writeUInt32LE(dataBytes, 40);
  const descriptor = openSync(path, 'w');
  writeSync(descriptor, header);
  for (let start = 0; start < sampleCount; start += 2 ** 18) {
    const count = Math.min(2 ** 18, sampleCount - start);
    const block = new Int16Array(count * channelCount);
    for (let sample = 0; sample < count; sample++) {
      for (let channel = 0; channel < channelCount; channel++) {
        block[sample * channelCount + channel] = Math.round(32767 * sound(start + sample, channel));
      }
    }
    writeSync(descriptor, block);
  }
  closeSync(descriptor);
  return path;
}

/** A voice over music, and that music's track, which starts half a second earlier and is louder. */
export function writeScene(folder: string, name: string, shape: Shape): Scene {
  const [track, speech] = [music(shape.sampleRateHz), voice(shape.sampleRateHz)];
  const scene: Sound = (sample, channel) =>
    speech(sample, channel) + 0.7 * track(sample + shape.sampleRateHz / 2, channel);
  return {
    mixture: writeWav(join(folder, `${name}.wav`), shape, scene),
    'music:recording': writeWav(join(folder, `${name}-music.wav`), { ...shape, seconds: shape.seconds + 1 }, track),
  };
}

/** The samples of a float WAV, interleaved. */
export function floatsOf(wav: Buffer): Float32Array {
  let at = 12;
  while (wav.toString('latin1', at, at + 4) !== 'data') at += 8 + 2 * Math.ceil(wav.readUInt32LE(at + 4) / 2);
  return new Float32Array(new Uint8Array(wav.subarray(at + 8, at + 8 + wav.readUInt32LE(at + 4))).buffer);
}

/** How clean interleaved samples are, taken as `truth` from `startSample` on. */
export function sdrDb(samples: Float32Array, truth: Sound, channelCount: number, startSample = 0): number {
  let [signal, error] = [0, 0];
  for (let index = 0; index < samples.length; index++) {
    const wanted = truth(startSample + Math.floor(index / channelCount), index % channelCount);
    signal += wanted ** 2;
    error += (samples[index] - wanted) ** 2;
  }
  return 10 * Math.log10(signal / error);
}

/** A spec that keeps a thread busy for hours. */
export const ENDLESS_SPEC = {
  model: {
    factors: { Wa: { columns: 64 }, Ha: {}, Wb: { columns: 64 }, Hb: {} },
    sources: { a: 'Wa Ha', b: 'Wb Hb' },
    stages: Array.from({ length: 64 }, () => ({ type: 'nmpcf', iterations: 10_000 })),
  },
};
