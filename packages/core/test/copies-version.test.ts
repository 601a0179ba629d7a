import { expect, test } from 'vitest';
import { cut, energyOf, equalised, mix, music, played, sdrOf, separate, shaped, voice } from './copy-scenes.ts';

const source = music(8);
const bed = cut(source, 1, 6);
const dialogue = voice(6);
const mixture = mix(bed, dialogue);
const first = shaped(equalised(mix(source, voice(8, 1, 2))), () => 0.5);
const second = played(mix(source, voice(8, 1, 3)), 7.5, (t) => 0.3 + 1.001 * t);

test('a version gives the bed without its own dialogue, and a second one helps', () => {
  const one = separate(mixture, [first]);
  expect(one.location.kind).toBe('version');
  const oneDb = sdrOf(dialogue, one.rest);
  expect(oneDb).toBeGreaterThan(13);
  expect(oneDb).toBeGreaterThan(sdrOf(dialogue, separate(mixture, [first], { maskFrameSeconds: [] }).rest) + 8);
  expect(sdrOf(dialogue, separate(mixture, [first, second]).rest)).toBeGreaterThan(oneDb + 2);
});

test('a version that ends early takes nothing out after its end, and does not spoil another', () => {
  const half = cut(first, 0, 4);
  expect(energyOf(cut(separate(mixture, [half]).stem, 3.2, 3))).toBe(0);
  const [alone, both] = [[second], [half, second]].map((versions) => sdrOf(dialogue, separate(mixture, versions).rest));
  expect(both).toBeGreaterThan(alone);
});

test('in stereo, dialogue in the centre leaves the sides of the bed exact', () => {
  const wide = music(6, 2);
  const { stem } = separate(mix(wide, voice(6, 2)), [mix(wide, voice(6, 2, 2))]);
  const sideOf = ([left, right]) => mix([left], [right], -1);
  expect(sdrOf(sideOf(wide), sideOf(stem))).toBeGreaterThan(25);
});

test('the levels of the files do not matter', () => {
  const quieter = separate(
    shaped(mixture, () => 0.1),
    [shaped(first, () => 10)],
  ).stem;
  expect(
    sdrOf(
      separate(mixture, [first]).stem,
      shaped(quieter, () => 10),
    ),
  ).toBeGreaterThan(50);
});
