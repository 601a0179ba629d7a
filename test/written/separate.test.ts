import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { SunderClient } from '@sunder/client/index';
import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { checkSpec } from '@sunder/contracts/parse-spec';
import { createRandom } from '@sunder/dsp/random';
import { separateFiles } from '@sunder/pipeline/separate-files';
import { afterEach, expect, test, vi } from 'vitest';
import { sunder } from '../../packages/cli/test/support.ts';
import { backing, drums, energyOf, hertzOf, under } from '../../packages/core/test/guided-fixtures.ts';
import { RATE_HZ } from '../../packages/core/test/model-fixtures.ts';
import {
  ffmpeg,
  ffmpegSamples,
  refusal,
  scratchFolder,
  snrDb,
  sumOf,
  writeWav,
} from '../../packages/media/test/support.ts';
import { Deployment } from '../service/support/deployment.ts';
import { midiOf, named, note, program } from './scores.ts';

const at = scratchFolder();
afterEach(() => vi.unstubAllEnvs());
const save = (name, samples) => writeWav(at(name), [samples], { sampleRateHz: RATE_HZ });
function write(name, content) {
  writeFileSync(at(name), content);
  return at(name);
}
let jobCount = 0;
async function run(mixture, references, spec = {}) {
  const outFolder = at(`out-${jobCount++}`);
  const files = {
    mixture: { path: mixture, label: 'mix' },
    references: references.map(([name, path, kind = 'auto']) => ({ name, kind, path, label: 'upload' })),
  };
  const report = await separateFiles(files, checkSpec(spec, DEFAULT_LIMITS), {
    outFolder,
    runBlocking: (step) => step(),
  });
  return { report, stem: (name) => ffmpegSamples(`${outFolder}/${name}.wav`) };
}

// The players are 2 semitones above the score, start 0.5 s in, and take 0.45 s for each of its 0.5 s.
const random = createRandom(1, 'tune');
const lineFrom = (key) => Array.from({ length: 16 }, () => key + [0, 2, 4, 5, 7, 9][Math.floor(6 * random.uniform())]);
const [upper, lower] = [lineFrom(69), lineFrom(50)];
function perform(keys, fall) {
  return new Float32Array(8 * RATE_HZ).map((_, sample) => {
    const beats = (sample / RATE_HZ - 0.5) / 0.45;
    const key = keys[Math.floor(beats)];
    if (key === undefined) return 0;
    const phase = (2 * Math.PI * hertzOf(key + 2.1) * sample) / RATE_HZ;
    const tone = [1, 2, 3, 4, 5].reduce((sum, harmonic) => sum + fall ** harmonic * Math.sin(harmonic * phase), 0);
    return 0.1 * Math.min(1, 20 * (beats % 1), 10 * (1 - (beats % 1))) * tone;
  });
}
const trackOf = (keys, channel) => [
  program(40, channel),
  ...keys.flatMap((key, beat) => note(480 * beat, 480 * beat + 470, key, channel)),
];
const [flute, cello] = [perform(upper, 0.6), perform(lower, 0.7)];
const duet = save('duet.wav', sumOf([flute, cello]));

test('a score in another key and tempo gives a stem for each track, named after it', async () => {
  const score = midiOf([
    [named('Duet')],
    [named('Flûte/B♭'), ...trackOf(upper, 0)],
    [named('rest'), ...trackOf(lower, 1)],
  ]);
  const { report, stem } = await run(duet, [['band', write('duet.mid', score)]], { stemPerTrack: true, rest: false });
  expect(report.stems.map(({ name }) => name)).toEqual(['Flûte B-flat', 'band 2']);
  expect(report.references[0]).toMatchObject({ kind: 'performance', written: 'midi', alignment: { semitones: 2 } });
  expect(report.cues).toHaveLength(1);
  expect(report.matches[0].speed).toBeCloseTo(0.5 / 0.45, 1);
  expect(Math.min(snrDb(flute, stem('Flûte B-flat')), snrDb(cello, stem('band 2')))).toBeGreaterThan(12);
});

test('one part guides one stem, and its report gives the same stem again', async () => {
  const references = [['flute', write('flute.mid', midiOf([trackOf(upper, 0)]))]];
  const { report, stem } = await run(duet, references);
  expect(snrDb(flute, stem('flute'))).toBeGreaterThan(10);
  expect((await run(duet, references, { model: report.model })).stem('flute')).toEqual(stem('flute'));
});

test('a file of several tracks gives one stem, which may sound only at their notes', async () => {
  const both = sumOf([flute, cello]);
  const mixture = save('trio.wav', sumOf([both, under(both, drums({ seconds: 8 }), 0)]));
  const { report, stem } = await run(mixture, [
    ['duet', write('both.mid', midiOf([trackOf(upper, 0), trackOf(lower, 1)]))],
  ]);
  expect(report.model.factors['duet.roll'].init).toBe('piano-roll');
  // The mixture scores 0 dB. A free rest learns steady tones easily, so this is a hard case.
  expect(snrDb(both, stem('duet'))).toBeGreaterThan(2.5);
  expect(energyOf(stem('duet').subarray(0, 0.1 * RATE_HZ))).toBeLessThan(1e-6 * energyOf(both));
});

test('the drum channel of a type 0 file takes the drums', async () => {
  const hits = drums({ seconds: 8 });
  // The same draws as the fixture's: the gap to the next hit comes after a hit's colour.
  const pattern = createRandom(1, 'pattern');
  const events = [];
  for (let seconds = 0; seconds < 8; ) {
    const tick = Math.round((480 * (seconds - 0.5)) / 0.45);
    const key = pattern.uniform() < 0.5 ? 38 : 42;
    if (tick >= 0) events.push(...note(tick, tick + 10, key, 9));
    seconds += 0.15 + 0.35 * pattern.uniform();
  }
  const mixture = save('drums.wav', sumOf([hits, under(hits, cello, 0)]));
  const score = write('drums.mid', midiOf([[...events, ...trackOf(lower, 0)]]));
  const { stem } = await run(mixture, [['band', score]], { stemPerTrack: true, rest: false });
  expect(snrDb(hits, stem('drums'))).toBeGreaterThan(7);
});

/** Another speaker than the one who reads the reference. */
function said(words, startSeconds, voice = 'en-us+f3') {
  execFileSync(process.env.ESPEAK_PATH || 'espeak-ng', ['-v', voice, '-s', '160', '-w', at('said.wav'), words]);
  ffmpeg(
    '-i',
    at('said.wav'),
    '-af',
    `adelay=${1000 * startSeconds},apad`,
    '-t',
    '10',
    '-ar',
    `${RATE_HZ}`,
    at('placed.wav'),
  );
  return ffmpegSamples(at('placed.wav'));
}
const LINES = ['Bring the yellow lantern down.', 'We are leaving in the morning.'];
const dialogue = sumOf([said(LINES[0], 1), said(LINES[1], 7)]);
const music = under(dialogue, backing(dialogue.length), 0);
const scene = save('scene.wav', sumOf([dialogue, music, said('Mind the gap.', 4.3, 'en+m3')]));
const srt = write(
  'scene.srt',
  `1\n00:00:01,000 --> 00:00:03,200\n${LINES[0]}\n\n2\n00:00:07,000 --> 00:00:09,200\n${LINES[1]}\n`,
);

test('subtitles lift their lines, and the stem is silent between them, though someone speaks there', async () => {
  const { report, stem } = await run(scene, [['dialogue', srt]]);
  const found = stem('dialogue');
  expect(report.references).toMatchObject([{ kind: 'speech', written: 'subtitles' }]);
  expect(snrDb(dialogue, found)).toBeGreaterThan(7);
  expect(energyOf(found.subarray(3.6 * RATE_HZ, 6.6 * RATE_HZ))).toBeLessThan(1e-8 * energyOf(found));
  const late = await run(scene, [['dialogue', srt]], { range: { startSeconds: 6 } });
  expect(snrDb(dialogue.subarray(6 * RATE_HZ), late.stem('dialogue'))).toBeGreaterThan(7);
});

/** Takes the words of each subtitle, and its start and end in seconds. */
function srtOf(name, cues) {
  const timeOf = (seconds) => new Date(1000 * seconds).toISOString().slice(11, 23).replace('.', ',');
  const blocks = cues.map(([words, start, end], n) => `${n + 1}\n${timeOf(start)} --> ${timeOf(end)}\n${words}\n`);
  return write(name, blocks.join('\n'));
}
const shiftedBy = (seconds) => LINES.map((words, n) => [words, seconds + 1 + 6 * n, seconds + 3.2 + 6 * n]);
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

test('subtitles that are out of sync are moved to the speech, and are on no cue sheet', async () => {
  const { report, stem } = await run(scene, [['dialogue', srtOf('late.srt', shiftedBy(4))]]);
  expect(report.warnings).toContainEqual(
    expect.objectContaining({ code: 'subtitles-retimed', detail: expect.stringMatching(/(3\.9|4\.[01]) s late/) }),
  );
  expect(snrDb(dialogue, stem('dialogue'))).toBeGreaterThan(7);
  expect(report.cues).toEqual([]);
  const other = [
    ['Seven thousand purple fish.', 5, 7],
    ['Stop shouting at Zachary.', 11, 13],
  ];
  const wrong = await run(scene, [['dialogue', srtOf('other.srt', other)]], { identify: true });
  expect(codesOf(wrong.report)).not.toContain('subtitles-retimed');
});

test.each([
  ['from the first frame', '25', shiftedBy(0), []],
  ['in timecode, after a title at zero', '25', [['Episode 1', 0, 0.2], ...shiftedBy(36_000)], []],
  ['in a timecode that runs behind the clock', '24000/1001', shiftedBy(36_000), []],
  ['by the clock of such a timecode', '24000/1001', shiftedBy(36_036), []],
  ['of all parts of a programme', '25', [...shiftedBy(35_000), ...shiftedBy(36_000)], ['subtitles-outside']],
])('a video takes subtitles that are timed %s', async (_, rate, cues, codes) => {
  const picture = ['-f', 'lavfi', '-i', `color=s=16x16:r=${rate}:d=10`, '-c:v', 'mpeg4', '-timecode', '10:00:00:00'];
  ffmpeg('-i', scene, ...picture, '-c:a', 'pcm_s16le', at('stamped.mov'));
  const { report } = await run(at('stamped.mov'), [['dialogue', srtOf('stamped.srt', cues)]], { identify: true });
  expect(codesOf(report).filter((code) => code.startsWith('subtitles'))).toEqual(codes);
  expect(report.matches[0].mixtureStartSeconds).toBeCloseTo(1, 0);
  expect(report.matches[0].mixtureEndSeconds).toBeCloseTo(9.2, 0);
});

test('replacing warns of dialogue that it takes out, and does not judge what it keeps', async () => {
  const references = [
    ['dialogue', srt],
    ['music', save('bed.wav', music), 'recording'],
  ];
  const removed = await run(scene, references, { replace: {}, effort: 'fast' });
  expect(codesOf(removed.report)).toContain('speech-removed');
  const { report } = await run(scene, references, { replace: { keep: ['dialogue'] }, require: 'traces' });
  expect(codesOf(report)).not.toContain('speech-removed');
  expect([report.requirement.met, report.cues.map(({ stem }) => stem)]).toEqual([true, ['music']]);
});

test("the command takes a video's own subtitles, in the language that they state", async () => {
  const mux = (language) =>
    ffmpeg('-i', scene, '-i', srt, '-c:a', 'flac', '-metadata:s:s:0', `language=${language}`, at('film.mkv'));
  const separate = (...flags) => sunder(['separate', at('film.mkv'), '--out', at('film'), ...flags]);
  mux('tlh');
  expect((await separate('--subtitles', 'dialogue=1')).stderr).toMatch(/no subtitle track 1: it has only track 0/);
  expect((await separate('--subtitles', 'dialogue')).stderr).toMatch(
    /does not speak the language "tlh", which the subtitle track states/,
  );
  expect((await separate('--subtitles', '1')).stderr).toMatch(/needs a name and a number/);
  mux('eng');
  await separate('--subtitles', 'dialogue');
  expect(snrDb(dialogue, ffmpegSamples(at('film/dialogue.wav')))).toBeGreaterThan(7);
});

test('a service takes a script and a score beside a recording, whatever their files are called', async () => {
  const deployment = await Deployment.create('folder', { SUNDER_LOCK_SECONDS: '30' });
  const client = new SunderClient({ url: (await deployment.api()).url });
  await deployment.site.worker(['--threads', '1']);
  const line = said(LINES[0], 1).subarray(0, flute.length);
  const { id } = await client.submitJob({
    mixture: save('all.wav', sumOf([line, flute, music.subarray(0, flute.length)])),
    references: [
      { name: 'line', file: new Blob([LINES[0]]) },
      { name: 'flute', file: new Blob([midiOf([trackOf(upper, 0)])]) },
      { name: 'music', file: save('music.wav', music) },
    ],
    spec: { language: 'en-US', effort: 'fast' },
  });
  await client.waitForJob(id);
  await client.downloadJob(id, at('service'));
  expect(JSON.parse(readFileSync(at('service/report.json'), 'utf8')).references).toMatchObject([
    { kind: 'speech', written: 'text' },
    { kind: 'performance', written: 'midi' },
    { kind: 'recording' },
  ]);
  expect(snrDb(line, ffmpegSamples(at('service/line.wav')))).toBeGreaterThan(7);
});

test('text that looks like options or a shell is only spoken', async () => {
  const text = write('odd.txt', `-w ${at('written.wav')} ; touch ${at('touched')}`);
  await run(save('brief.wav', dialogue.subarray(0, 2 * RATE_HZ)), [['voice', text]], { identify: true });
  expect([existsSync(at('written.wav')), existsSync(at('touched'))]).toEqual([false, false]);
});

test('what cannot work is refused with its cause', async () => {
  const refuses = (job, code, words) => expect(job).rejects.toMatchObject(refusal(code, words));
  const endless = write('endless.mid', midiOf([note(0, 2 ** 27, 60)]));
  await refuses(run(duet, [['a', endless]]), 'limit-exceeded', /SUNDER_MAX_DURATION_SECONDS/);
  await refuses(run(scene, [['a', srt, 'recording']]), 'invalid-kind', /is text/);
  await refuses(run(scene, [['a', srt]], { stemPerTrack: true }), 'invalid-spec', /catalog or a MIDI file/);
  await refuses(
    run(scene, [['a', srt]], { range: { startSeconds: 4, endSeconds: 6 } }),
    'unsuitable-reference',
    /none lies/,
  );
  await refuses(run(endless, []), 'not-audio', /is a MIDI file, which can only be a reference/);
  vi.stubEnv('ESPEAK_PATH', at('absent'));
  await refuses(run(scene, [['a', srt]]), 'tool-missing', /apt install espeak-ng/);
});
