import { readdirSync, readFileSync } from 'node:fs';
import { referenceMentions } from '@sunder/contracts/model/outline';
import { specSchema } from '@sunder/contracts/spec';
import { expect, test } from 'vitest';
import { bursts, melody, plus, sdrDb, separateAll, times } from './model-fixtures.ts';

const folder = new URL('../../../examples/', import.meta.url);
const read = (file) => JSON.parse(readFileSync(new URL(file, folder), 'utf8'));

const HIGH_HZ = [392, 330, 440, 294, 349, 262, 392, 494];
const LOW_HZ = [98, 131, 110, 147, 87, 131, 98, 123];
const high = melody(HIGH_HZ, 0.35);
const low = melody(LOW_HZ, 0.35, 0.8);
const images = {
  high: [times(high, 0.9), times(high, 0.4)],
  low: [times(low, 0.4), times(low, 0.9)],
};
const hiss = times(bursts(high.length, 1), 0.02);
const mixture = [0, 1].map((channel) => plus(images.high[channel], images.low[channel], hiss));

/** The same notes, slower and in another timbre. */
const again = {
  high: [0.9, 0.4].map((gain) => times(melody(HIGH_HZ, 0.38, 0.5), gain)),
  low: [0.4, 0.9].map((gain) => times(melody(LOW_HZ, 0.38, 0.7), gain)),
};
const PART_OF = { voice: 'high', guitar: 'high', melody: 'high', instrument: 'high', bass: 'low', music: 'low' };

/** How much more of one part than of the other a sound holds. */
function leanDb([left], part) {
  const shareOf = (other) => Math.abs(left.reduce((sum, sample, index) => sum + sample * other[index], 0));
  return 20 * Math.log10(shareOf(part === 'high' ? high : low) / shareOf(part === 'high' ? low : high));
}

function referenceFor(id, model) {
  if (id === 'verse') return again.high.map((samples, channel) => plus(samples, again.low[channel]));
  if (model.references[id]?.phaseAligned) return [plus(low, times(bursts(low.length, 2), 0.1))];
  return again[PART_OF[id.split('#')[0]]];
}

test.each(readdirSync(folder).filter((file) => file.endsWith('.json')))('examples/%s separates a duet', (file) => {
  const spec = specSchema.parse(read(file));
  for (const stage of spec.model.stages) if (stage.iterations > 30) stage.iterations = 30;
  const ids = [...new Set(referenceMentions(spec.model).map(({ id }) => id))];
  const { stems } = separateAll(spec, mixture, Object.fromEntries(ids.map((id) => [id, referenceFor(id, spec.model)])));

  const total = [0, 1].map((channel) => plus(...Object.values(stems).map((channels) => channels[channel])));
  expect(sdrDb(mixture, total)).toBeGreaterThan(100);
  const guided = Object.keys(stems).filter((name) => ids.includes(name));
  for (const name of guided) {
    expect(leanDb(stems[name], PART_OF[name]), name).toBeGreaterThan(leanDb(mixture, PART_OF[name]) + 2);
  }
  // A model that no reference ties to a part must at least divide the mixture.
  for (const channels of Object.values(stems)) expect(sdrDb(mixture, channels)).toBeLessThan(30);
});

test('a resolved model, given back, gives the same stems', () => {
  const references = { voice: again.high, music: again.low };
  const first = separateAll({ preset: 'voice-music', seed: 7 }, mixture, references);
  const second = separateAll({ model: first.plan.model }, mixture, references);
  expect(second.plan.model).toEqual(first.plan.model);
  expect(second.stems).toEqual(first.stems);
  expect(separateAll({ preset: 'voice-music', seed: 8 }, mixture, references).stems).not.toEqual(first.stems);
});
