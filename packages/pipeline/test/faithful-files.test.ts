import { createHash } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { checkSpec } from '@sunder/contracts/parse-spec';
import { NO_METADATA } from '@sunder/media/metadata';
import { interleaved } from '@sunder/media/raw-audio';
import { riffChunk } from '@sunder/media/wav/riff';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  ffmpeg,
  ffmpegSamples,
  ffprobe,
  readAudio,
  refusal,
  scratchFolder,
  snrDb,
  sumOf,
  sweeps,
  writeWav,
} from '../../media/test/support.ts';
import { separateFiles } from '../src/separate-files.ts';
import { QUICK_MODEL } from './quick-model.ts';

const at = scratchFolder();
let jobCount = 0;

async function separate(path: string, spec = {}) {
  const outFolder = at(`out-${jobCount++}`);
  const files = { mixture: { path, label: basename(path) }, references: [] };
  const report = await separateFiles(files, checkSpec({ model: QUICK_MODEL, ...spec }, DEFAULT_LIMITS), { outFolder });
  return { report, paths: report.stems.map(({ file }) => join(outFolder, file)) };
}

test.each([
  ['one sample', sweeps(1), 8000],
  ['silence', [new Float32Array(5000), new Float32Array(5000)], 44100],
  ['16 channels at 192 kHz', sweeps(9001, 16), 192000],
  ['samples past full scale', sweeps(5000, 3, 9), 11025],
])('the stems of %s have its shape, and sum to it', async (_, channels, sampleRateHz) => {
  const { report, paths } = await separate(writeWav(at('Shape.WAV'), channels, { sampleRateHz }));
  const stems = await Promise.all(paths.map((path) => readAudio(path)));
  expect(stems).toMatchObject(
    Array(2).fill({ sampleRateHz, channelCount: channels.length, sampleCount: channels[0].length }),
  );
  for (const [channel, samples] of channels.entries()) {
    const errors = sumOf(stems.map((stem) => stem.channels[channel])).map((sample, t) => Math.abs(sample - samples[t]));
    expect(Math.max(...errors)).toBeLessThan(4e-6);
  }
  const bytes = readFileSync(paths[0]);
  expect(report.stems[0]).toMatchObject({
    bytes: bytes.length,
    sha256: createHash('sha256').update(bytes).digest('hex'),
  });
});

describe('a Broadcast WAV', () => {
  const TIME = 2 ** 32 - 8000;
  const ixml = (low: number, high: number) =>
    `<BWFXML><SCENE>12Ä</SCENE><BEXT><BWF_TIME_REFERENCE_LOW>${low}</BWF_TIME_REFERENCE_LOW><BWF_TIME_REFERENCE_HIGH>${high}</BWF_TIME_REFERENCE_HIGH></BEXT></BWFXML>`;
  const chaptersOf = ({ chapters }) => chapters.map((chapter) => [Number(chapter.start_time), chapter.tags.title]);

  beforeAll(() => {
    const markers = [0.25, 0.75].map((seconds, id) => ({
      id,
      sample: 16000 * seconds,
      sampleCount: 0,
      label: `Cue ${id}`,
    }));
    writeWav(at('bare.wav'), sweeps(16000, 6), { channelMask: 0x60f });
    const tags = [`time_reference=${TIME}`, 'description=Reel 2', 'title=Сцена'].flatMap((tag) => ['-metadata', tag]);
    ffmpeg('-i', at('bare.wav'), '-c:a', 'pcm_s24le', '-write_bext', '1', ...tags, at('bwf.wav'));
    const marked = readFileSync(writeWav(at('marked.wav'), sweeps(1), {}, { ...NO_METADATA, markers }));
    appendFileSync(
      at('bwf.wav'),
      Buffer.concat([riffChunk('iXML', Buffer.from(ixml(TIME, 0))), marked.subarray(marked.indexOf('cue '))]),
    );
  });

  test('keeps its timecode, description, iXML, markers, tags and layout', async () => {
    const { report, paths } = await separate(at('bwf.wav'));
    const probe = ffprobe(paths[0]);
    expect(probe.format.tags).toMatchObject({ time_reference: `${TIME}`, comment: 'Reel 2', title: 'Сцена' });
    expect(probe.streams[0].channel_layout).toBe('5.1(side)');
    expect(chaptersOf(probe)).toEqual([
      [0.25, 'Cue 0'],
      [0.75, 'Cue 1'],
    ]);
    expect(readFileSync(paths[1]).includes(ixml(TIME, 0))).toBe(true);
    expect(report.mixture.timeReference).toBe(TIME);
  });

  test.each(['wav', 'flac'])('a range moves all of its times, in %s', async (format) => {
    const { report, paths } = await separate(at('bwf.wav'), {
      range: { startSeconds: 0.625, endSeconds: 9 },
      output: { format },
    });
    const probe = ffprobe(paths[0]);
    expect(probe.format.tags.time_reference ?? probe.format.tags.TIME_REFERENCE).toBe(`${TIME + 10000}`);
    expect(probe.streams[0]).toMatchObject({ duration_ts: 6000, channel_layout: '5.1(side)' });
    expect(chaptersOf(probe)).toEqual([[0.125, 'Cue 1']]);
    expect(readFileSync(paths[0]).includes(ixml(2000, 1))).toBe(true);
    expect(report.warnings).toMatchObject([{ code: 'range-shortened' }]);
  });

  test('a range past its end is refused', async () => {
    await expect(separate(at('bwf.wav'), { range: { startSeconds: 2 } })).rejects.toMatchObject(
      refusal('invalid-range', /"bwf.wav"/),
    );
  });
});

describe('a video', () => {
  const tracks = [sweeps(24000, 2), sweeps(24000, 1, 0.1)];
  const picture = (rate: string) => ['-f', 'lavfi', '-i', `color=s=32x32:d=0.5:r=${rate}`];
  const inputs = () =>
    tracks.flatMap((channels, index) => ['-i', writeWav(at(`track-${index}.wav`), channels, { sampleRateHz: 48000 })]);

  test('gives its drop-frame timecode, and the audio track that is asked for', async () => {
    const encode = [
      '-map',
      '0',
      '-map',
      '1',
      '-map',
      '2',
      '-c:v',
      'mpeg4',
      '-c:a',
      'pcm_f32le',
      '-timecode',
      '01:00:00;00',
    ];
    ffmpeg(...picture('30000/1001'), ...inputs(), ...encode, at('reel.mov'));
    const first = await separate(at('reel.mov'));
    expect(ffprobe(first.paths[0]).format.tags.time_reference).toBe(`${Math.round((107892 * 1001 * 48000) / 30000)}`);
    expect(first.report.warnings).toMatchObject([{ code: 'several-audio-tracks' }]);
    const second = await separate(at('reel.mov'), { audioTrack: 1 });
    const stems = await Promise.all(second.paths.map((path) => readAudio(path)));
    expect(snrDb(tracks[1][0], sumOf(stems.map(({ channels }) => channels[0])))).toBeGreaterThan(120);
    expect(second.report.warnings).toEqual([]);
  });

  test('with a gap in its sound stays in sync after it', async () => {
    const gapped = ['-af', 'asetnsamples=2400,aselect=not(between(n\\,3\\,6))', '-c:v', 'mpeg4', '-c:a', 'pcm_f32le'];
    ffmpeg(...picture('25'), ...inputs().slice(0, 2), ...gapped, at('gap.mkv'));
    const stems = await Promise.all((await separate(at('gap.mkv'))).paths.map((path) => readAudio(path)));
    const expected = tracks[0][1].slice().fill(0, 3 * 2400, 7 * 2400);
    expect(snrDb(expected, sumOf(stems.map(({ channels }) => channels[1])))).toBeGreaterThan(100);
  });

  test('whose sound starts after its picture moves the timecode by as much', async () => {
    const late = [...picture('25'), '-itsoffset', '0.2', ...inputs().slice(0, 2), '-c:v', 'mpeg4', '-c:a', 'flac'];
    ffmpeg(...late, '-metadata', 'timecode=10:00:00:05', at('late.mkv'));
    expect((await separate(at('late.mkv'))).report.mixture.timeReference).toBe(48000 * 36000.4);
  });
});

describe('tags and the cover', () => {
  const TITLE = '場面 "1" = $(x)\n-i second line';

  test('pass from MP3 to WAV and FLAC, and from WAV to FLAC', async () => {
    ffmpeg('-f', 'lavfi', '-i', 'testsrc=s=24x24', '-frames:v', '1', at('cover.png'));
    const tags = [`title=${TITLE}`, 'artist=Ensemble', 'mood=calm', 'REPLAYGAIN_TRACK_GAIN=-3 dB'].flatMap((tag) => [
      '-metadata',
      tag,
    ]);
    ffmpeg(
      '-i',
      writeWav(at('song.wav'), sweeps(8000)),
      '-i',
      at('cover.png'),
      '-map',
      '0',
      '-map',
      '1',
      '-c:v',
      'copy',
      ...tags,
      at('song.mp3'),
    );
    const [wav] = (await separate(at('song.mp3'))).paths;
    const toFlac = async (path: string) => (await separate(path, { output: { format: 'flac' } })).paths[0];
    const [flac, flacOfWav] = [await toFlac(at('song.mp3')), await toFlac(wav)];
    for (const path of [wav, flac]) expect(/mood.calm/i.test(readFileSync(path, 'latin1'))).toBe(true);
    for (const path of [wav, flac, flacOfWav]) {
      const { format, streams } = ffprobe(path);
      const found = Object.fromEntries(Object.entries(format.tags).map(([name, value]) => [name.toLowerCase(), value]));
      expect(found).toMatchObject({ title: TITLE, artist: 'Ensemble' });
      expect(found).not.toHaveProperty('replaygain_track_gain');
      expect(streams).toMatchObject([{ duration_ts: 8000 }, { codec_name: 'png', disposition: { attached_pic: 1 } }]);
      expect(readFileSync(path).includes(readFileSync(at('cover.png')))).toBe(true);
    }
  });
});

describe('integer output', () => {
  test.each([
    ['wav', 16, 'pcm_s16le'],
    ['wav', 24, 'pcm_s24le'],
    ['flac', 16, 'flac'],
    ['flac', undefined, 'flac'],
  ])('%s at depth %s sums to within its dither', async (format, depth, codec) => {
    const channels = sweeps(7001, 2);
    const { report, paths } = await separate(writeWav(at('mix.wav'), channels), { output: { format, depth } });
    const [stream] = ffprobe(paths[0]).streams;
    expect([stream.codec_name, Number(stream.bits_per_raw_sample ?? stream.bits_per_sample)]).toEqual([
      codec,
      depth ?? 24,
    ]);
    expect(snrDb(interleaved(channels), sumOf(paths.map(ffmpegSamples)))).toBeGreaterThan(6 * (depth ?? 24) - 15);
    expect(report.warnings).toEqual([]);
  });

  test('has the same bytes each time, and reports clipping', async () => {
    const path = writeWav(at('hot.wav'), sweeps(7000, 1, 4));
    const [first, second] = [
      await separate(path, { output: { depth: 16 } }),
      await separate(path, { output: { depth: 16 } }),
    ];
    expect(first.report.stems).toEqual(second.report.stems);
    expect(first.report.warnings[0]).toMatchObject({
      code: 'clipped',
      detail: expect.stringMatching(/^\d+ samples of \w+.wav/),
    });
  });

  test('FLAC is refused for more channels than it holds', async () => {
    const job = separate(writeWav(at('wide.wav'), sweeps(10, 9)), { output: { format: 'flac' } });
    await expect(job).rejects.toMatchObject(refusal('unsuitable-output', /9 channels/));
  });
});
