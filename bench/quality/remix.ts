// New cases from the corpus's stems: other pairings, roles, levels, speeds and keys.
import type { Reference } from '@sunder/core/inputs';
import { type AudioReader, audioFromChannels } from '@sunder/dsp/audio';
import { resampleAt } from '@sunder/dsp/resample';
import { type CorpusCase, sumOf } from '../corpus.ts';
import type { Trial } from './score.ts';

export interface Remix {
  readonly name: string;
  /** The suite whose stems it is made from. */
  readonly suite: string;
  /** `other` is another case of that suite. */
  make(own: CorpusCase, other: CorpusCase): Trial;
}

const channelsOf = (audio: AudioReader): Float32Array[] => audio.read(0, audio.sampleCount);

function energyOf(audio: AudioReader): number {
  return channelsOf(audio).reduce((sum, samples) => samples.reduce((total, sample) => total + sample ** 2, sum), 0);
}

export function amplified(audio: AudioReader, gainDb: number): AudioReader {
  const gain = 10 ** (gainDb / 20);
  return audioFromChannels(
    channelsOf(audio).map((samples) => samples.map((sample) => gain * sample)),
    audio.sampleRateHz,
  );
}

/** Played faster like a tape, so that tempo, pitch and formants all move, after a second of silence. */
function spedUp(audio: AudioReader, semitones: number): AudioReader {
  const speed = 2 ** (semitones / 12);
  const length = Math.floor((audio.sampleCount + audio.sampleRateHz) / speed);
  const positions = Float64Array.from({ length }, (_, at) => at * speed);
  const channels = audio.read(-audio.sampleRateHz, audio.sampleCount + audio.sampleRateHz);
  return audioFromChannels(
    channels.map((samples) => resampleAt(samples, positions)),
    audio.sampleRateHz,
  );
}

/** `background`, looped to the voice's length and set `ratioDb` under it. */
function laidUnder(voice: AudioReader, background: AudioReader, ratioDb: number): AudioReader {
  const channels = channelsOf(background).map((samples) =>
    Float32Array.from({ length: voice.sampleCount }, (_, at) => samples[at % samples.length]),
  );
  const looped = audioFromChannels(channels, voice.sampleRateHz);
  return amplified(looped, 10 * Math.log10(energyOf(voice) / energyOf(looped)) - ratioDb);
}

/** The reference becomes the voice to separate, over another case's music, and the former voice guides it. */
function swapped(ratioDb: number, semitones = 0): Remix['make'] {
  return (own, other) => {
    const [reference] = own.inputs.references;
    const [voice, guide] = [reference.audio, own.truths[reference.name]];
    const rest = laidUnder(voice, other.truths.rest, ratioDb);
    const references = [{ ...reference, audio: semitones === 0 ? guide : spedUp(guide, semitones) }];
    const truths = ratioDb > 0 ? { rest } : { [reference.name]: voice };
    return { inputs: { mixture: sumOf([voice, rest]), references }, truths, rest: true };
  };
}

/** The cover is separated with the original's tracks, which are moved to another key and tempo. */
function mirrored(semitones: number): Remix['make'] {
  return ({ inputs, truths }) => {
    const [{ audio: first }] = inputs.references;
    const parts = inputs.references.map(({ name, audio }) => {
      return [name, audioFromChannels(audio.read(0, first.sampleCount), audio.sampleRateHz)] as const;
    });
    const references = inputs.references.map((track) => ({ ...track, audio: spedUp(truths[track.name], semitones) }));
    const mixture = sumOf(parts.map(([, audio]) => audio));
    return { inputs: { mixture, references }, truths: Object.fromEntries(parts), rest: false };
  };
}

/** Only these parts have a reference. Their kind is given, since `auto` may refuse an inner voice or drums alone. */
function someParts(...positions: number[]): Remix['make'] {
  return ({ inputs, truths }) => {
    const references = positions
      .map((position) => inputs.references[position])
      .map((part): Reference => ({ ...part, kind: part.kind === 'auto' ? 'performance' : part.kind }));
    const scored = Object.fromEntries(references.map(({ name }) => [name, truths[name]]));
    return { inputs: { ...inputs, references }, truths: scored, rest: true };
  };
}

/** The music of another cue, from a later point of its track, off speed and faded in, `ratioDb` under this dialogue. */
function recued(semitones: number, ratioDb: number): Remix['make'] {
  return (own, other) => {
    const [reference] = other.inputs.references;
    const { rest } = own.truths;
    const played = spedUp(reference.audio, semitones).read(7 * rest.sampleRateHz, rest.sampleCount);
    const faded = played.map((samples) =>
      samples.map((sample, at) => sample * Math.min(1, at / rest.sampleRateHz / 3)),
    );
    const music = laidUnder(rest, audioFromChannels(faded, rest.sampleRateHz), ratioDb);
    return { inputs: { mixture: sumOf([music, rest]), references: [reference] }, truths: { music }, rest: true };
  };
}

export const REMIXES: readonly Remix[] = [
  { name: 'another cue, 3 % fast and faded in, at −3 dB', suite: 'cue', make: recued(0.5, 3) },
  { name: 'the same 1 % slow, at −15 dB', suite: 'cue', make: recued(-0.17, 15) },
  { name: 'speakers swapped, other music, voice at −6 dB', suite: 'speech-quiet-voice', make: swapped(-6) },
  { name: 'the same at 0 dB, the guide 12 % faster', suite: 'speech-quiet-voice', make: swapped(0, 2) },
  { name: 'the same at +12 dB, the music scored', suite: 'speech-quiet-voice', make: swapped(12) },
  { name: 'singers swapped, other backing, 0 dB', suite: 'singer', make: swapped(0) },
  { name: 'the same at −6 dB, the guide 3 semitones lower and slower', suite: 'singer', make: swapped(-6, -3) },
  { name: 'the cover split by its original, a semitone higher and faster', suite: 'cover', make: mirrored(1) },
  { name: 'the first part of a cover, with a rest', suite: 'cover', make: someParts(0) },
  { name: 'its second part', suite: 'cover', make: someParts(1) },
  { name: 'its second and fourth parts', suite: 'cover', make: someParts(1, 3) },
  { name: 'the first part of a score, with a rest', suite: 'score', make: someParts(0) },
  { name: 'its second and fourth parts', suite: 'score', make: someParts(1, 3) },
  { name: 'one sample of a timbre, with a rest', suite: 'timbre', make: someParts(0) },
];

/** The first reference of another case, under this case's name and with its kind left to `auto`. */
export function wrongReference(own: CorpusCase, other: CorpusCase): Reference {
  return { ...own.inputs.references[0], kind: 'auto', audio: other.inputs.references[0].audio };
}
