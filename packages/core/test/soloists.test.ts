import { expect, test } from 'vitest';
import { melody, plus, sdrDb, separateAll, times } from './model-fixtures.ts';

const upper = melody([392, 440, 494, 523, 494, 440, 392, 349], 0.6, 0.35);
const lower = melody([165, 147, 185, 220, 196, 175, 147, 131], 0.6, 0.75);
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
  const scoreOf = (pitchesHz) => [
    melody(
      pitchesHz.map((pitchHz) => pitchHz * 2 ** (-2 / 12)),
      0.66,
      0.55,
    ),
  ];
  const score = {
    'upper:performance': scoreOf([392, 440, 494, 523, 494, 440, 392, 349]),
    'lower:performance': scoreOf([165, 147, 185, 220, 196, 175, 147, 131]),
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
    upper: pan(melody([392, 440, 494, 523, 494, 440, 392, 349], 0.66, 0.5), [0.7, 0.7]),
    lower: pan(melody([165, 147, 185, 220, 196, 175, 147, 131], 0.66, 0.6), [0.7, 0.7]),
  };
  const mixture = [0, 1].map((channel) => plus(images[0][channel], images[1][channel]));
  expect(sdrDb(images[0], separateAll({ preset: 'cover' }, mixture, tracks).stems.upper)).toBeGreaterThan(8);
});
