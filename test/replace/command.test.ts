import { existsSync, linkSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sunder } from '../../packages/cli/test/support.ts';
import { addToCatalog, replace } from '../../packages/library/src/index.ts';
import { ffmpeg, ffprobe, refusal, scratchFolder, snrDb, writeWav } from '../../packages/media/test/support.ts';
import { channelsOf, decibels, gainIn, jobOf, makeScene, meterOf, minus, steadyTrack, USES } from './scene.ts';

const at = scratchFolder();
const RATE_HZ = 12_000;
const scene = makeScene(at, 'stereo', RATE_HZ);
const tags = (values: Record<string, string>) => Object.entries(values).flatMap((tag) => ['-metadata', tag.join('=')]);
ffmpeg(
  '-f',
  'lavfi',
  '-i',
  'color=s=32x32:r=25:d=10',
  '-i',
  scene.sound,
  '-c:v',
  'mjpeg',
  '-c:a',
  'copy',
  '-timecode',
  '10:00:00:00',
  at('episode.mov'),
);
ffmpeg(
  '-i',
  scene.oldTrack,
  ...tags({ title: '=Nocturne, "op. 9"', composer: 'Chopin', publisher: 'Éditions', isrc: 'FRZ039800212' }),
  at('old.flac'),
);
ffmpeg('-i', scene.newTrack, ...tags({ title: 'Rain' }), at('new.flac'));
const run = (line: string) => sunder([...line.split(' '), '--effort', 'fast', '--threads', '1'], { cwd: at() });
const linesOf = (file: string) => readFileSync(at(file), 'utf8').trimEnd().split('\r\n');

test('the command writes the programme and its papers, and says what it did', async () => {
  const { status, stdout, stderr } = await run(
    'replace episode.mov --ref music=old.flac --with music=new.flac --with-start 0:02.5 --with-gain -3 --out done/cleared.mov --cue-sheet done/cues.csv --cue-sheet done/cues.edl --report done/report.json',
  );
  expect(status, stderr).toBe(0);
  expect(readdirSync(at('done'))).toEqual(['cleared.mov', 'cues.csv', 'cues.edl', 'report.json']);
  expect(stdout).toMatch(/Verdict:.*Taken out:.*Laid in:\n {2}music +10:00:00:\d\d.*LUFS.*done\/cleared\.mov/s);
  expect(stderr).toMatch(/"new.flac" is 0\.\d\d s too short for the cue at .*10:00:00:.*\[replacement-too-short\]/);
  expect(stderr.match(/too short/g)).toHaveLength(1);

  const { laid } = JSON.parse(readFileSync(at('done/report.json'), 'utf8')).programme;
  expect(laid[1].newLufs - laid[1].oldLufs).toBeCloseTo(-3, 1);
  const [music] = minus(channelsOf(at('done/cleared.mov'), 2), scene.rest);
  const startSample = Math.round((laid[1].startSeconds - 2.5) * RATE_HZ);
  const stretch = music.subarray(7 * RATE_HZ, 9 * RATE_HZ);
  const gain = gainIn(music, scene.fresh[0], startSample, [7 * RATE_HZ, 9 * RATE_HZ]);
  expect(
    snrDb(
      stretch,
      scene.fresh[0].subarray(7 * RATE_HZ - startSample).map((sample) => gain * sample),
    ),
  ).toBeGreaterThan(20);
  const rows = linesOf('done/cues.csv');
  expect(rows).toHaveLength(3);
  expect(rows[2]).toMatch(
    /^10:00:06:0\d,10:00:09:1\d,00:00:03:\d\d,Rain,,,,00:00:02:12,00:00:05:\d\d,(clean|traces),,new.flac,replaced,"'=Nocturne/,
  );
  expect(linesOf('done/cues.edl').filter((line) => line.startsWith('* FROM'))).toEqual(
    Array(2).fill('* FROM CLIP NAME: new.flac'),
  );
});

test('separate and identify write cue sheets, and a catalog with no new track is only removed', async () => {
  await addToCatalog(at('expired'), at('old.flac'), { threadCount: 1 });
  for (const line of [
    'separate episode.mov --ref music=old.flac --out stems',
    'identify episode.mov --catalog expired',
  ]) {
    const file = `${line.split(' ')[0]}.csv`;
    const { status, stderr } = await run(`${line} --cue-sheet ${file}`);
    expect(status, stderr).toBe(0);
    const rows = linesOf(file);
    expect(rows).toHaveLength(3);
    expect(rows[1]).toMatch(
      /^10:00:00:\d\d,10:00:04:\d\d,00:00:0\d:\d\d,"'=Nocturne, ""op. 9""",Chopin,Éditions,FRZ039800212,00:00:01:\d\d,/,
    );
  }
  const { status, stderr } = await run('replace episode.mov --catalog expired --codec aac --out bare.mp4');
  expect(status, stderr).toBe(0);
  expect(
    ffprobe(at('bare.mp4'))
      .streams.map(({ codec_name }) => codec_name)
      .slice(0, 2),
  ).toEqual(['mjpeg', 'aac']);
  const [left] = minus(channelsOf(at('bare.mp4'), 2), scene.rest);
  expect(decibels(gainIn(left, scene.old[0], 0, [0, 10 * RATE_HZ]))).toBeLessThan(-25);
});

test('a track that is not there leaves the programme as it was, and misses a requirement', async () => {
  const { status, stderr } = await run(
    'replace episode.mov --ref music:recording=new.flac --with music=old.flac --require clean --out same.mov',
  );
  expect(status, stderr).toBe(3);
  expect(stderr).toContain('[replacement-unused]');
  expect(readFileSync(at('same.mov')).equals(readFileSync(at('episode.mov')))).toBe(true);
});

test('true peaks that would clip are limited there alone, and reported', async () => {
  const spiky = steadyTrack(6 * RATE_HZ, 0.01);
  // Its samples lie 3 dB under its peaks.
  for (let index = 0; index < 16; index++) spiky[0][RATE_HZ / 2 + index] = Math.sin((Math.PI * (index + 0.5)) / 2);
  const newTrack = writeWav(at('spiky.wav'), spiky, { sampleRateHz: RATE_HZ });
  const outFile = at('limited.wav');
  const job = jobOf(scene.sound, { ...scene, newTrack }, { replace: { with: [{ name: 'music', gainDb: 14 }] } });
  const { programme, warnings } = await replace(job, { outFile, threadCount: 1 });
  expect(warnings.map(({ code }) => code)).toContain('peaks-limited');
  expect(programme.limited).toHaveLength(2);
  for (const [index, { startSeconds, endSeconds, reductionDb }] of programme.limited.entries()) {
    expect(startSeconds - programme.laid[index].startSeconds).toBeCloseTo(0.5, 1);
    expect(endSeconds - startSeconds).toBeLessThan(0.1);
    expect(reductionDb).toBeGreaterThan(1);
  }
  expect(meterOf(outFile).truePeakDb).toBeLessThanOrEqual(0);
  expect(meterOf(outFile).truePeakDb).toBeGreaterThan(-0.6);
});

test('mono files give mono files', async () => {
  const files = ['R', 'L'].map((side) => {
    ffmpeg('-i', scene.sound, '-af', `pan=mono|c0=F${side}`, '-c:a', 'pcm_s24le', at(`mix.${side}.wav`));
    return at(`mix.${side}.wav`);
  });
  const report = await replace(
    { ...jobOf(files, scene), replacements: [] },
    { outFile: at('mono/out.wav'), threadCount: 1 },
  );
  expect(readdirSync(at('mono'))).toEqual(['out.L.wav', 'out.R.wav']);
  expect(report.cues).toHaveLength(USES.length);
  for (const [channel, side] of ['L', 'R'].entries()) {
    expect(snrDb(scene.rest[channel], channelsOf(at(`mono/out.${side}.wav`), 1)[0])).toBeGreaterThan(25);
  }
});

test('a programme that is exported anew during its job gives no mix of the two', async () => {
  writeFileSync(at('busy.mov'), readFileSync(at('episode.mov')));
  const onProgress = ({ stage }) => stage === 'fit' && utimesSync(at('busy.mov'), 1, 1);
  const job = jobOf(at('busy.mov'), scene, { range: { endSeconds: 2 } });
  await expect(replace(job, { outFile: at('late.mov'), threadCount: 1, onProgress })).rejects.toMatchObject(
    refusal('file-unreadable', /was changed/),
  );
  expect(existsSync(at('late.mov'))).toBe(false);
});

test('nothing is overwritten unasked, an input never, and mistakes are named before the work', async () => {
  const job = jobOf(at('episode.mov'), scene);
  const before = readFileSync(at('episode.mov'));
  linkSync(at('episode.mov'), at('alias.mov'));
  writeFileSync(at('mine.mov'), 'Mine.');
  const cases: [object, object, string, RegExp][] = [
    [job, { outFile: at('episode.mov'), overwrite: true }, 'output-conflict', /never overwritten/],
    [job, { outFile: at('alias.mov'), overwrite: true }, 'output-conflict', /never overwritten/],
    [job, { outFile: scene.newTrack, overwrite: true }, 'output-conflict', /never overwritten/],
    [job, { outFile: at('mine.mov') }, 'output-conflict', /exists/],
    [job, { outFile: at('new/folder') }, 'unsuitable-output', /what kind of file/],
    [job, { outFile: at('new/a.docx') }, 'unsuitable-output', /cannot be written as \.docx/],
    [job, { outFile: at('new/a.webm') }, 'unsuitable-output', /as \.webm with pcm_s24le sound \(ffmpeg says/],
    [{ ...job, references: [] }, {}, 'invalid-spec', /nothing to replace/],
    [
      { ...job, replacements: [{ name: 'musik', file: scene.newTrack }] },
      {},
      'invalid-name',
      /no "musik".*has "music"/,
    ],
    [{ ...job, replacements: [{ name: 'music', file: at('gone.wav') }] }, {}, 'file-not-found', /gone\.wav/],
    [{ ...job, spec: { replace: { with: [{ name: 'music', start: 60 }] } } }, {}, 'invalid-range', /new-stereo/],
    [{ ...job, spec: { replace: { keep: ['music'] } } }, {}, 'invalid-spec', /both kept and replaced/],
  ];
  for (const [given, options, code, words] of cases) {
    await expect(replace(given, { outFile: at('new/a.mov'), ...options })).rejects.toMatchObject(refusal(code, words));
  }
  const { status, stderr } = await run('separate episode.mov --ref music=old.flac --out new --cue-sheet cues.xlsx');
  expect([status, stderr]).toEqual([1, expect.stringContaining('.csv or .edl')]);
  writeFileSync(at('lines.txt'), 'Guten Abend.');
  const spoken = await run(
    'replace episode.mov --ref music=old.flac --ref lines=lines.txt --language zzz --out new/a.mov',
  );
  expect([spoken.status, spoken.stderr]).toEqual([1, expect.stringMatching(/espeak-ng.*zzz|zzz.*espeak-ng/)]);
  expect(existsSync(at('new'))).toBe(false);
  expect(readFileSync(at('mine.mov'), 'utf8')).toBe('Mine.');
  expect(readFileSync(at('episode.mov')).equals(before)).toBe(true);
});
