// A track in a finished mix. Each floor lies well above what a fixed filter and one gain reach.
import { createRandom } from '@sunder/dsp/random';
import { describe, expect, test } from 'vitest';
import { cut, mix, music, played, RATE, samplesIn, sdrOf, separate, shaped, voice } from './copy-scenes.ts';

const SECONDS = 6;
const track = music(8, 2);
const excerpt = cut(track, 1, SECONDS);
const dialogue = voice(SECONDS, 2);
const monoOf = ([left, right]) => mix([left], [right]).map((x) => x.map((v) => v / 2));
const eachSample = (channels, bend) => channels.map((x) => x.map(bend));

/** Two poles, whose corner may move. */
function lowPassed(channels, hzAt) {
  return channels.map((x) => {
    let [first, second] = [0, 0];
    return x.map((v, at) => {
      const share = 1 - Math.exp((-2 * Math.PI * hzAt(at / RATE)) / RATE);
      first += share * (v - first);
      second += share * (first - second);
      return second;
    });
  });
}

function bandsOf(channels) {
  const twice = (hz) =>
    lowPassed(
      lowPassed(channels, () => hz).map((x) => x.toReversed()),
      () => hz,
    ).map((x) => x.toReversed());
  const [low, middle] = [twice(500), twice(2500)];
  return [low, mix(middle, low, -1), mix(channels, middle, -1)];
}

function compressorGain(channels, threshold, slope, releaseSeconds) {
  let level = 0;
  return channels[0].map((_, at) => {
    const peak = Math.max(...channels.map((x) => Math.abs(x[at])));
    level += (peak - level) / samplesIn(peak > level ? 0.004 : releaseSeconds);
    return Math.min(1, (level / threshold) ** -slope);
  });
}

/** Processors of the sum of some parts. Each part gets the gain that the sum got, so the parts stay the truth. */
const sumOf = (parts) => parts.reduce((a, b) => mix(a, b));
const times = (channels, gains) => eachSample(channels, (v, at) => v * gains[at]);
function multiband(...parts) {
  const gains = bandsOf(sumOf(parts)).map((band) => compressorGain(band, 0.01, 0.65, 0.12));
  return parts.map((part) => sumOf(bandsOf(part).map((band, index) => times(band, gains[index]))));
}
const limiter = (...parts) => parts.map((part) => times(part, compressorGain(sumOf(parts), 0.06, 1, 0.04)));
const bent =
  (curve) =>
  (...parts) => {
    const sum = sumOf(parts);
    return parts.map((part) => part.map((x, c) => x.map((v, at) => v * (curve(sum[c][at]) / sum[c][at] || 1))));
  };
const saturated = bent((v) => Math.tanh(9 * v) / 9);
const clipped = bent((v) => Math.max(-0.11, Math.min(0.11, v)));

function inRoom([samples], seed, seconds = 0.15, level = 0.1) {
  const random = createRandom(seed, 'room');
  return [0, 1].map(() => {
    const out = new Float32Array(samples.length);
    for (let echo = 0; echo < 150; echo++) {
      const delay = samplesIn(0.005 + seconds * random.uniform());
      const gain = level * random.normal() * Math.exp((-6 * delay) / samplesIn(seconds));
      for (let at = delay; at < out.length; at++) out[at] += gain * samples[at - delay];
    }
    return out;
  });
}
const speaker = monoOf(excerpt);
const heardIn = (sound, seed) => mix([sound[0], sound[0]], inRoom(sound, seed));

const restDb = (heard, reference = track, speech = dialogue, settings = {}) =>
  sdrOf(speech, separate(mix(speech, heard), [reference], settings).rest);
const swing = (t) => Math.sin(1.3 * t);
const sweep = lowPassed(excerpt, (t) => 1500 * 3 ** swing(t));

test('a microphone that is put down elsewhere is fitted as two rooms, which windows of one cannot match', () => {
  const [long, speech] = [music(13, 2), voice(12, 2)];
  const sound = monoOf(cut(long, 1, 12));
  const heard = sumOf(
    [1, 2].map((seed) =>
      shaped(mix([sound[0], sound[0]], inRoom(sound, seed, 0.3, 0.2)), (t) =>
        Math.max(0, Math.min(1, 0.5 + (seed > 1 ? 3 : -3) * (t - 5))),
      ),
    ),
  );
  expect(restDb(heard, long, speech)).toBeGreaterThan(25);
});

describe('a track is followed through', () => {
  const dip = (t) => Math.max(0, Math.min(1, 4 * Math.sin(2 * t)));
  test.each([
    [
      'a pan',
      25,
      () => excerpt.flatMap((x, c) => shaped([x], (t) => Math.cos(0.8 + 0.65 * swing(t) - (c * Math.PI) / 2))),
    ],
    ['a change of width', 32, () => mix(excerpt, shaped(mix(excerpt, excerpt.toReversed(), -1), swing), 0.45)],
    ['a filter sweep', 22, () => sweep],
    ['an equaliser that comes and goes', 24, () => mix(excerpt, shaped(bandsOf(excerpt)[1], dip), -0.9)],
    ['a multiband compressor', 28, () => multiband(excerpt)[0]],
    ['saturation', 45, () => saturated(excerpt)[0]],
    ['clipping', 45, () => clipped(excerpt)[0]],
    ['a loudspeaker that distorts', 32, () => heardIn(saturated(speaker)[0], 1)],
    [
      'a microphone that is moved',
      19,
      () =>
        sumOf(
          [1, 2].map((seed) =>
            shaped(heardIn(speaker, seed), (t) => Math.max(0, Math.min(1, 0.5 + (seed > 1 ? 3 : -3) * (t - 3)))),
          ),
        ),
    ],
    [
      'a microphone in the hand',
      20,
      () => {
        const [direct] = played(speaker, SECONDS, (t) => t + 0.0002 * swing(t));
        return sumOf([
          [direct, direct],
          ...[1, 2].map((seed) => shaped(inRoom(speaker, seed), (t) => Math.abs(seed - 1 - t / SECONDS))),
        ]);
      },
    ],
    [
      'a reverb that rings on after the cut',
      16,
      () => {
        const sent = shaped(speaker, (t) => Number(t > 2.5 && t < 3.5));
        return mix(
          shaped(excerpt, (t) => Number(t < 3.5)),
          inRoom(sent, 1, 1.6, 0.25),
        );
      },
    ],
  ])('%s', (_, leastDb, treat) => {
    expect(restDb(treat())).toBeGreaterThan(leastDb);
  });

  test.each([
    ['a multiband compressor', 22, multiband],
    ['a limiter', 28, limiter],
    ['saturation', 35, saturated],
    ['clipping', 23.5, clipped],
  ])('%s on the whole mix', (_, leastDb, master) => {
    const [heard, speech] = master(excerpt, dialogue);
    expect(restDb(heard, track, speech)).toBeGreaterThan(leastDb);
  });

  test('an upmixer that steers it around 5.1', () => {
    const [middle, side] = [monoOf(excerpt), mix([excerpt[0]], [excerpt[1]], -1)];
    const centre = shaped(middle, (t) => 0.45 + 0.4 * swing(t));
    const surrounds = [1, -1].flatMap((sign) => shaped(side, (t) => sign * (0.5 + 0.4 * Math.sin(2 * t + sign))));
    const silence = new Float32Array(centre[0].length);
    const heard = [...mix(excerpt, [centre[0], centre[0]], -1), centre[0], silence, ...surrounds];
    const speech = heard.map((_, channel) => (channel === 2 ? dialogue[0] : silence));
    expect(restDb(heard, track, speech)).toBeGreaterThan(20);
  });
});

test.each([
  ['another master', 26, () => limiter(multiband(track)[0])[0]],
  ['mono', 17, () => monoOf(track)],
  ['inverted in one channel', 36, () => [track[0], track[1].map((v) => -v)]],
])('a reference that is %s still takes the track out', (_, leastDb, spoil) => {
  expect(restDb(excerpt, spoil())).toBeGreaterThan(leastDb);
});

describe('the label does not decide the result', () => {
  test.each([
    ['a clean copy', 36, () => excerpt],
    ['a sweep', 22, () => sweep],
    ['a room', 30, () => heardIn(speaker, 1)],
  ])('%s that is called a version', (_, leastDb, treat) => {
    const [asVersion, asRecording] = ['version', 'recording'].map((kind) => restDb(treat(), track, dialogue, { kind }));
    expect(asVersion).toBeGreaterThan(Math.max(leastDb, asRecording - 1));
  });

  test('a version that is called a recording', () => {
    expect(restDb(excerpt, mix(track, voice(8, 2, 2)), dialogue, { kind: 'recording' })).toBeGreaterThan(13);
  });
});
