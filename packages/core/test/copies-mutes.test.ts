// A track goes unheard from 6 s to 13 s, and returns where it would have been.
import { createRandom } from '@sunder/dsp/random';
import { expect, test } from 'vitest';
import { locateCopies } from '../src/search/copies/locate-copies.ts';
import { aroundMutes } from '../src/search/copies/mutes.ts';
import { pairsOf } from '../src/search/copies/probe.ts';
import { searchSignalsOf } from '../src/search/copies/search-signals.ts';
import { confirmTrack } from '../src/search/discovery/confirm.ts';
import { audioOf, mix, music, shaped, voice } from './copy-scenes.ts';

const quietly = () => {};
const track = music(19, 1, 3);
const speech = voice(19);
const inGap = (sound, gain, elsewhere, end = 13) => shaped(sound, (t) => (t >= 6 && t < end ? gain : elsewhere));
const random = createRandom(1, 'storm');
const storm = inGap([track[0].map(() => random.normal())], 100, 0);
const resting = inGap(track, 1e-4, 1);
const WHOLE = [[0, 19]];
const PARTS = [
  [0, 6],
  [13, 19],
];
const timesOf = (pieces) => pieces.map((piece) => [piece.startSeconds, piece.endSeconds].map(Math.round).map(Math.abs));

test.each([
  ['muted', inGap(track, 0, 0.5), track, PARTS],
  ['inverted and muted', inGap(track, 0, -0.5), track, PARTS],
  ['muted for only 4 s', inGap(track, 0, 0.5, 10), track, WHOLE],
  ['ducked by 30 dB', inGap(track, 0.016, 0.5), track, WHOLE],
  ['hidden by a storm', mix(storm, track, 0.5), track, WHOLE],
  ['resting by itself', resting, resting, WHOLE],
])('the parts of a use that is %s', (_, sound, sought, times) => {
  const [mixture, reference] = [mix(speech, sound), sought].map((each) => searchSignalsOf(audioOf(each)));
  const search = pairsOf(mixture, reference);
  const path = [0, 19].map((seconds) => [seconds, seconds]);
  expect(timesOf(aroundMutes(search, { startSeconds: 0, endSeconds: 19, path }, quietly))).toEqual(times);
});

const muted = audioOf(mix(speech, inGap(track, 0, -0.5)));

test('a mute parts a named track, and counts in the level of neither part', () => {
  expect(locateCopies(muted, audioOf(track), quietly).pieces).toMatchObject([
    { endSeconds: expect.closeTo(6, 1), gainDb: expect.closeTo(-6, 0) },
    { startSeconds: expect.closeTo(13, 1), gainDb: expect.closeTo(-6, 0) },
  ]);
});

test("a mute parts a catalog's track, though its fingerprint reaches across", () => {
  const proposals = [{ startSeconds: 0, endSeconds: 19, trackStartSeconds: 0, tempo: 1, pitch: 1, score: 40 }];
  const evidence = { proposals, shortlistScore: 12, effort: 'standard' };
  expect(timesOf(confirmTrack(muted, audioOf(track), evidence, quietly))).toEqual(PARTS);
});
