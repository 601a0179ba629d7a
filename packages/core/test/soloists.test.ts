import { expect, test } from 'vitest';
import { melody, plus, sdrDb, separateAll, times } from './model-fixtures.ts';

const UPPER_HZ = [392, 440, 494, 523, 494, 440, 392, 349];
const LOWER_HZ = [165, 147, 185, 220, 196, 175, 147, 131];
const moved = (pitchesHz, semitones) => [
  melody(
    pitchesHz.map((pitchHz) => pitchHz * 2 ** (semitones / 12)),
    0.66,
    0.55,
  ),
];
const upper = melody(UPPER_HZ, 0.6, 0.35);
const lower = melody(LOWER_HZ, 0.6, 0.75);
const kindsOf = ({ model }) => Object.values(model.factors).map(({ init }) => init);

test('samples of two instruments separate notes that the samples do not hold', () => {
  const samples = {
    'upper:timbre': [melody([370, 415, 466, 554], 0.6, 0.35)],
    'lower:timbre': [melody([139, 156, 208, 233], 0.6, 0.75)],
  };
  const { stems, plan } = separateAll({ rest: false }, [plus(upper, lower)], samples);
  expect(kindsOf(plan)).toContain('note-activations');
  expect(sdrDb([upper], stems.upper)).toBeGreaterThan(8);
});

test('a score in another key, tempo and timbre gives each part its notes', () => {
  const score = {
    'upper:performance': moved(UPPER_HZ, -2),
    'lower:performance': moved(LOWER_HZ, -2),
  };
  const { stems, plan } = separateAll({ rest: false }, [plus(upper, lower)], score);
  expect(kindsOf(plan)).toContain('note-activations');
  expect(sdrDb([upper], stems.upper)).toBeGreaterThan(8);
});

test('an instrument that pauses is not made to play on', () => {
  const pausing = upper.slice().fill(0, upper.length / 2);
  const { stems } = separateAll({}, [plus(pausing, lower)], {
    'upper:timbre': [melody([370, 415, 466, 554], 0.6, 0.35)],
  });
  const late = ([samples]) => [samples.subarray(0.6 * samples.length)];
  expect(sdrDb(late([lower]), late(stems.rest))).toBeGreaterThan(7);
});

test('the preset `cover` separates a panned duet from the tracks of a slower cover', () => {
  const pan = (samples, gains) => gains.map((gain) => times(samples, gain));
  const images = [pan(upper, [0.9, 0.4]), pan(lower, [0.4, 0.9])];
  const tracks = {
    upper: pan(melody(UPPER_HZ, 0.66, 0.5), [0.7, 0.7]),
    lower: pan(melody(LOWER_HZ, 0.66, 0.6), [0.7, 0.7]),
  };
  const mixture = [0, 1].map((channel) => plus(images[0][channel], images[1][channel]));
  expect(sdrDb(images[0], separateAll({ preset: 'cover' }, mixture, tracks).stems.upper)).toBeGreaterThan(8);
});

test.each([
  [12, 0, [-1, 0]],
  [-7, -7, [1, 1]],
])('tracks that lie %i and %i semitones off each find their own octave', (upperShift, lowerShift, octaves) => {
  const score = { 'upper:performance': moved(UPPER_HZ, upperShift), 'lower:performance': moved(LOWER_HZ, lowerShift) };
  const { stems, plan } = separateAll({ rest: false }, [plus(upper, lower)], score);
  expect(['upper', 'lower'].map((name) => plan.model.factors[`${name}.notes`].octaves)).toEqual(octaves);
  expect(sdrDb([upper], stems.upper)).toBeGreaterThan(8);
});

test('one part of a score leaves the other part in the rest', () => {
  // A tune this plain fits two keys until it has gone on for a while.
  const tuneHz = [...UPPER_HZ, 587, 392, 523, 349, 466, 440, 330, 494];
  const tune = melody(tuneHz, 0.6, 0.35);
  const mixture = plus(tune, melody([147, 220, 131, 196, 165, 123, 208, 139, 175, 247, 156, 185], 0.8, 0.5));
  expect(
    sdrDb([tune], separateAll({}, [mixture], { 'upper:performance': moved(tuneHz, 0) }).stems.upper),
  ).toBeGreaterThan(8);
});
