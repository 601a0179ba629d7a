import { parseModel } from '@sunder/contracts/model/model';
import { createRandom } from '@sunder/dsp/random';
import { expect, test } from 'vitest';
import { judgeJob } from '../src/judge/verdicts.ts';
import { judgeSpan } from '../src/judge-span.ts';
import { planSeparation } from '../src/plan/plan.ts';
import { separateSpan } from '../src/separate-span.ts';
import { audioOf, cut, energyOf, mix, music, played, samplesIn, sdrOf, shaped, voice } from './copy-scenes.ts';

const SECONDS = 12;

/** Breath keeps the made-up voice from being a few pure tones, between which no filter could be learned. */
function speaker(seed, turns) {
  const random = createRandom(seed, 'breath');
  const breathy = voice(SECONDS, 1, seed).map((x) => x.map((v) => v * (1 + 0.3 * random.normal())));
  return shaped(breathy, (t) =>
    Math.max(...turns.map(([a, b]) => Math.max(0, Math.min(1, 50 * (t - a), 50 * (b - t))))),
  );
}

/** The direct sound after `delay` samples, and 100 ms of reflections. */
function heard([x], seed, gain, delay) {
  const random = createRandom(seed, 'room');
  const out = new Float32Array(x.length);
  for (let echo = 0; echo < 30; echo++) {
    const lag = echo && Math.floor(60 + 1600 * random.uniform() ** 2);
    const level = gain * (echo ? 0.15 * random.normal() * Math.exp(-lag / 600) : 1);
    for (let at = delay + lag; at < x.length; at++) out[at] += level * x[at - delay - lag];
  }
  return [out];
}

function withNoise(channels, seed) {
  const random = createRandom(seed, 'noise');
  return channels.map((x) => x.map((v) => v + 1e-4 * random.normal()));
}

function run(mixture, references, { span, model } = {}) {
  const inputs = {
    mixture: audioOf(mixture),
    references: references.map(([name, channels, kind = 'auto']) => ({
      id: name,
      name,
      kind,
      audio: audioOf(channels),
    })),
  };
  const plan = planSeparation(inputs, { rest: true, effort: 'standard', seed: 0, model }, () => {});
  const { stems } = separateSpan(plan, inputs, span ?? { startSample: 0, sampleCount: mixture[0].length }, () => {});
  return {
    inputs,
    plan,
    kinds: plan.references.map(({ kind }) => kind),
    ...Object.fromEntries(plan.stemNames.map((name, at) => [name, stems[at]])),
  };
}

const anna = speaker(1, [
  [0, 3.5],
  [6, 9.3],
]);
const ben = speaker(2, [
  [3, 6.4],
  [9, 12],
]);
const wanted = withNoise(anna, 1);
const mixture = mix(wanted, heard(ben, 1, 0.3, 60));
const bensMicrophone = withNoise(mix(ben, heard(anna, 2, 0.3, 70)), 2);
const beforeDb = sdrOf(wanted, mixture);

test('auto knows another microphone, takes its speaker out and leaves the wanted voice whole', () => {
  const { kinds, plan, rest } = run(mixture, [['ben', shaped(bensMicrophone, () => 5)]]);
  expect(kinds).toEqual(['bleed']);
  expect(plan.matches).toHaveLength(1);
  expect(sdrOf(wanted, rest)).toBeGreaterThan(beforeDb + 15);
  expect(sdrOf(cut(wanted, 0, 2.9), cut(rest, 0, 2.9))).toBeGreaterThan(35);
  expect(run(mixture, [['ben', shaped(bensMicrophone, () => 5)]], { model: parseModel(plan.model) }).rest).toEqual(
    rest,
  );
});

test.each([0.3, 0.1, 0.03])(
  'the verdict knows of bleed that stays as %f of it, by a path that it has not seen',
  (share) => {
    const { inputs, plan } = run(mixture, [['ben', bensMicrophone]]);
    const bleed = heard(ben, 1, 0.3, 60);
    const stem = mix(
      bleed,
      heard(
        shaped(cut(ben, 0.03, SECONDS), () => 0.3),
        7,
        share,
        0,
      ),
      -1,
    );
    const span = { startSample: 0, sampleCount: mixture[0].length };
    const reading = judgeSpan(plan, inputs, span, [stem, mix(mixture, stem, -1)].map(audioOf));
    const [{ reductionDb }] = judgeJob({ plan, ...inputs, formatTime: String }, [reading]).verdicts;
    expect(Math.abs(reductionDb - sdrOf(bleed, stem))).toBeLessThan(6);
  },
);

test('the other recorder may start later, and its clock may drift', () => {
  const drifting = played(bensMicrophone, 11, (t) => 0.8 + 1.00008 * t);
  const { kinds, rest } = run(mixture, [['ben', drifting]]);
  expect(kinds).toEqual(['bleed']);
  expect(sdrOf(cut(wanted, 0, 11.5), cut(rest, 0, 11.5))).toBeGreaterThan(beforeDb + 13);
  expect(sdrOf(cut(mixture, 0, 0.7), cut(rest, 0, 0.7))).toBeGreaterThan(100);
});

test("in a segment with one speaker, the wanted voice stays and the other's goes", () => {
  const within = (start, seconds) =>
    run(mixture, [['ben', bensMicrophone]], {
      span: { startSample: samplesIn(start), sampleCount: samplesIn(seconds) },
    });
  expect(sdrOf(cut(wanted, 0, 2.5), within(0, 2.5).rest)).toBeGreaterThan(35);
  expect(energyOf(within(9.5, 2.5).rest)).toBeLessThan(0.05 * energyOf(cut(mixture, 9.5, 2.5)));
});

test('given as bleed, a microphone whose speaker never speaks takes nothing of the wanted voice', () => {
  const { kinds, rest } = run(wanted, [['ben', withNoise(heard(anna, 2, 0.3, 70), 2), 'bleed']]);
  expect(kinds).toEqual(['bleed']);
  expect(sdrOf(wanted, rest)).toBeGreaterThan(40);
});

test('given as bleed, a microphone is used though the wanted speaker never speaks', () => {
  const spill = withNoise(heard(ben, 1, 0.3, 60), 1);
  expect(energyOf(run(spill, [['ben', withNoise(ben, 2), 'bleed']]).rest)).toBeLessThan(0.01 * energyOf(spill));
});

test('three microphones, two of them stereo, give each speaker a stem', () => {
  const voices = [0, 1, 2].map((at) =>
    speaker(at + 1, [
      [2 * at, 2 * at + 2.2],
      [2 * at + 6, 2 * at + 8.2],
    ]),
  );
  const imageOf = (from, to, channelCount) =>
    Array.from({ length: channelCount }, (_, channel) =>
      from === to
        ? shaped(voices[from], () => 1 - 0.3 * channel)[0]
        : heard(voices[from], 9 * from + 3 * to + channel, 0.2, 50 + 9 * from + channel)[0],
    );
  const [first, second, third] = [2, 2, 1].map((count, to) =>
    withNoise(
      voices.map((_, from) => imageOf(from, to, count)).reduce((a, b) => mix(a, b)),
      to,
    ),
  );
  const result = run(first, [
    ['ben', second],
    ['cleo', third],
  ]);
  expect(result.kinds).toEqual(['bleed', 'bleed']);
  expect(sdrOf(imageOf(0, 0, 2), result.rest)).toBeGreaterThan(sdrOf(imageOf(0, 0, 2), first) + 12);
  expect(sdrOf(imageOf(1, 0, 2), result.ben)).toBeGreaterThan(12);
  expect(sdrOf(imageOf(2, 0, 2), result.cleo)).toBeGreaterThan(12);
});

test('a track that is ducked under turns of dialogue and slips in time is no microphone, nor is a version', () => {
  const track = music(SECONDS);
  const isDucked = (t) => t % 6 > 3;
  const slipping = mix(
    shaped(track, (t) => Number(!isDucked(t))),
    shaped(cut(track, 0.004, SECONDS), (t) => 0.3 * isDucked(t)),
  );
  const references = [
    ['track', track],
    [
      'dub',
      mix(
        track,
        speaker(3, [
          [3, 6.4],
          [9, 12],
        ]),
      ),
    ],
  ];
  const inputs = {
    mixture: audioOf(mix(slipping, ben, 4)),
    references: references.map(([name, x]) => ({ id: name, name, kind: 'auto', audio: audioOf(x) })),
  };
  const plan = planSeparation(inputs, { rest: true, effort: 'standard', seed: 0 }, () => {});
  for (const { kind } of plan.references) expect(['recording', 'version']).toContain(kind);
});
