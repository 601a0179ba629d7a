// Synthesises the demo's sounds, so that the repository needs no recordings.
import { createRandom, type Random } from '@sunder/dsp/random';

export const SAMPLE_RATE_HZ = 44_100;
const CUE_SECONDS = 24;
const SCENE_SECONDS = 14;
const BEAT_SECONDS = 0.3;
/** A minor, F, C and G, as MIDI notes. */
const CHORDS = [
  [57, 60, 64],
  [53, 57, 60],
  [55, 60, 64],
  [55, 59, 62],
];
/** The first three formants of a, e, i, o and u, in Hz. */
const VOWELS = [
  [730, 1090, 2440],
  [530, 1840, 2480],
  [270, 2290, 3010],
  [570, 840, 2410],
  [300, 870, 2240],
];

export interface Scene {
  /** The whole music track, as its owner has it. */
  readonly cue: Float32Array[];
  /** What the scene holds of it: a part, darker, faded in, and ducked under the voice. */
  readonly music: Float32Array[];
  readonly dialogue: Float32Array[];
}

export function makeScene(): Scene {
  const cue = makeCue(createRandom(1, 'cue'));
  const voice = makeVoice(createRandom(1, 'voice'));
  return { cue, music: cue.map((samples) => placeUnder(voice, samples)), dialogue: [voice, voice] };
}

function samplesIn(seconds: number): number {
  return Math.round(seconds * SAMPLE_RATE_HZ);
}

function makeCue(random: Random): Float32Array[] {
  const channels = [0, 1].map(() => new Float32Array(samplesIn(CUE_SECONDS)));
  const play = (seconds: number, sound: Float32Array, gain: number, pan: number): void => {
    for (const [side, samples] of channels.entries()) {
      const part = samples.subarray(samplesIn(seconds), samplesIn(seconds) + sound.length);
      for (let index = 0; index < part.length; index++) part[index] += gain * (side ? pan : 1 - pan) * sound[index];
    }
  };
  for (let beat = 0; beat * BEAT_SECONDS < CUE_SECONDS; beat++) {
    const [seconds, chord] = [beat * BEAT_SECONDS, CHORDS[Math.floor(beat / 8) % CHORDS.length]];
    const melody = chord[Math.floor(3 * random.uniform())] + (random.uniform() < 0.6 ? 12 : 0);
    play(seconds, pluck(melody, random), 0.35, 0.2 + 0.6 * random.uniform());
    if (beat % 4 === 0) for (const note of [...chord, chord[0] - 12]) play(seconds, pluck(note, random), 0.2, 0.5);
    const shaker = new Float32Array(samplesIn(0.1)).map((_, index) => random.normal() * Math.exp(-index / 600));
    play(seconds + BEAT_SECONDS / 2, shaker, 0.03, 0.7);
  }
  return channels;
}

/** A Karplus-Strong string: a burst of noise that circles through a delay and dulls. */
function pluck(note: number, random: Random): Float32Array {
  const period = Math.round(SAMPLE_RATE_HZ / (440 * 2 ** ((note - 69) / 12)) - 0.5);
  const sound = new Float32Array(samplesIn(1.5));
  for (let index = 0; index < sound.length; index++) {
    sound[index] =
      index <= period ? 2 * random.uniform() - 1 : 0.497 * (sound[index - period] + sound[index - period - 1]);
  }
  return sound.map((sample, index) => sample * (1 - index / sound.length));
}

/** Phrases of vowels, with pauses between them. */
function makeVoice(random: Random): Float32Array {
  const voice = new Float32Array(samplesIn(SCENE_SECONDS));
  for (let seconds = 2.5, count = 1; seconds < SCENE_SECONDS - 1; count++) {
    const sound = syllable(
      0.15 + 0.2 * random.uniform(),
      110 + 50 * random.uniform(),
      VOWELS[Math.floor(5 * random.uniform())],
    );
    voice.set(sound, samplesIn(seconds));
    seconds += sound.length / SAMPLE_RATE_HZ + (count % 7 === 0 ? 0.9 : 0.02);
  }
  return voice;
}

function syllable(seconds: number, pitchHz: number, formantsHz: readonly number[]): Float32Array {
  const sound = new Float32Array(samplesIn(seconds));
  for (let harmonic = 1; harmonic * pitchHz < 4000; harmonic++) {
    const resonance = formantsHz.reduce((sum, hz) => sum + 1 / (1 + ((harmonic * pitchHz - hz) / 90) ** 2), 0.05);
    for (let index = 0; index < sound.length; index++) {
      const progress = index / sound.length;
      const cycles = harmonic * pitchHz * seconds * progress * (1 - 0.06 * progress);
      sound[index] +=
        ((0.25 * resonance) / Math.sqrt(harmonic)) * Math.sin(Math.PI * progress) * Math.sin(2 * Math.PI * cycles);
    }
  }
  return sound;
}

function placeUnder(voice: Float32Array, cue: Float32Array): Float32Array {
  const [entry, cueStart] = [samplesIn(1), samplesIn(5.25)];
  const music = new Float32Array(voice.length);
  let [darkened, voiceLevel] = [0, 0];
  for (let index = entry; index < music.length; index++) {
    darkened += 0.5 * (cue[cueStart + index - entry] - darkened);
    voiceLevel += (Math.abs(voice[index]) - voiceLevel) / samplesIn(0.4);
    const fade = Math.min(1, (index - entry) / samplesIn(0.8), (music.length - index) / samplesIn(0.8));
    music[index] = (2 * fade * darkened) / (1 + 10 * voiceLevel);
  }
  return music;
}
