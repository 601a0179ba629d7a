import { readFileSync, writeFileSync } from 'node:fs';
import { appleSpeakers, setAppleLayoutTag } from '@sunder/media/containers/apple-layout';
import { expect, test } from 'vitest';
import { replace } from '../../packages/library/src/index.ts';
import { ffmpeg, ffprobe, scratchFolder } from '../../packages/media/test/support.ts';
import {
  channelsOf,
  DUCK_DB,
  decibels,
  faderAt,
  gainIn,
  jobOf,
  makeScene,
  meterOf,
  minus,
  type Scene,
  SECONDS,
  soundAfterPicture,
  USES,
} from './scene.ts';

const at = scratchFolder();
/** As low as each format allows, since the fit's time grows with it. */
const rateHzOf = (container: string, codec: string) =>
  container === 'mxf' ? 48_000 : codec === 'ac3' ? 32_000 : 12_000;
writeFileSync(at('lines.srt'), '1\n00:00:01,000 --> 00:00:02,000\nGood evening.\n');
writeFileSync(
  at('chapters.txt'),
  `;FFMETADATA1\ntitle=Pilot\n${[0, 5].map((start) => `[CHAPTER]\nTIMEBASE=1/1\nSTART=${start}\nEND=${start + 5}\ntitle=Act ${start}\n`).join('')}`,
);

const PICTURES = { mov: 'mjpeg', mp4: 'mpeg4 -bf 2', mkv: 'mpeg4 -bf 2', mxf: 'mpeg2video' };
const SUBTITLES = { mov: 'mov_text', mp4: 'mov_text', mkv: 'srt' };

/** A picture, the mix, a second language, and subtitles and chapters where the container has them. */
function master(
  container: string,
  { sound, rows, sampleRateHz }: Scene,
  codec: string,
  { isSplit = false, rate = '25', timecode = '10:00:00:00', lateSeconds = 0 },
) {
  const path = at(`${rows.length}-${codec}.${container}`);
  const split = rows.map((_, channel) => `[1:a]pan=mono|c0=c${channel}[c${channel}]`).join(';');
  const words = [
    `-f lavfi -i testsrc=s=64x48:r=${rate}:d=${SECONDS} -itsoffset ${lateSeconds} -i ${sound} -f lavfi -i sine=r=${sampleRateHz}:d=${SECONDS}`,
    `-i ${at('lines.srt')} -i ${at('chapters.txt')} -map 0:v`,
    isSplit ? `-filter_complex ${split} ${rows.map((_, channel) => `-map [c${channel}]`).join(' ')}` : '-map 1:a',
    `-map 2:a -map_metadata 4 -metadata:s:a:0 language=eng -metadata:s:a:1 language=fra -timecode ${timecode}`,
    ...(SUBTITLES[container] ? [`-map 3 -c:s ${SUBTITLES[container]}`] : []),
    `-c:v ${PICTURES[container]} -c:a ${codec}`,
    ...(codec === 'aac'
      ? [`-aac_coder fast -b:a:0 ${64 * rows.length}k`]
      : codec === 'ac3'
        ? ['-b:a:0 640k -dialnorm -24']
        : []),
  ];
  ffmpeg(...words.join(' ').split(' '), path);
  return path;
}

/** The hash of every packet that is not of these audio tracks. */
function hashesOf(path: string, changedTracks: number[]) {
  const maps = ['0:v', '0:a', '0:s?', ...changedTracks.map((track) => `-0:a:${track}`)].flatMap((map) => ['-map', map]);
  return String(ffmpeg('-i', path, ...maps, '-c', 'copy', '-f', 'streamhash', '-'));
}

function headersOf(path: string) {
  const { streams, chapters, format } = ffprobe(path);
  return {
    streams: streams.map(({ codec_name, channels, channel_layout, sample_rate, disposition, tags }) => [
      codec_name,
      channels,
      channel_layout,
      sample_rate,
      disposition,
      tags?.language,
    ]),
    chapters: chapters.map(({ start_time, tags }) => [start_time, tags.title]),
    title: format.tags.title,
    timecode: [format, ...streams].map(({ tags }) => tags?.timecode ?? tags?.TIMECODE).find(Boolean),
  };
}

/** The lag, within an encoder's delay, at which `b` is most like `a` in the pause between the uses. */
function lagOf(a: Float32Array, b: Float32Array, rateHz: number) {
  const lags = Array.from({ length: 2201 }, (_, index) => index - 1100);
  const errors = lags.map((lag) => {
    let error = 0;
    for (let index = 5 * rateHz; index < 5.9 * rateHz; index += rateHz / 2000)
      error += (a[index] - b[index + lag]) ** 2;
    return error;
  });
  return lags[errors.indexOf(Math.min(...errors))];
}

test.each([
  ['mov', 'stereo', 'pcm_s24le', { rate: '30000/1001', timecode: '01:00:00;00', lateSeconds: 0.25 }],
  ['mov', '5.1', 'pcm_s16be', {}],
  ['mp4', 'stereo', 'aac', {}],
  ['mp4', '5.1', 'ac3', {}],
  ['mkv', 'stereo', 'aac', {}],
  ['mkv', '5.1', 'flac', {}],
  ['mxf', 'stereo', 'pcm_s16le', {}],
  ['mxf', '5.1', 'pcm_s24le', { isSplit: true }],
])(
  '%s, %s, %s: the new track is mixed as the old was, and all else is as it was',
  async (container, layout, codec, how) => {
    const rateHz = rateHzOf(container, codec);
    const scene = makeScene(at, layout, rateHz);
    const { rows, fresh } = scene;
    const tracks = how.isSplit ? [...rows.keys()] : [0];
    const source = master(container, scene, codec, how);
    const outFile = at(`cleared-${layout}.${container}`);
    const report = await replace(jobOf(source, scene, { audioTrack: tracks }), { outFile, threadCount: 1 });

    expect(hashesOf(outFile, tracks)).toBe(hashesOf(source, tracks));
    expect(headersOf(outFile)).toEqual(headersOf(source));
    expect(headersOf(outFile).timecode).toBe(how.timecode ?? '10:00:00:00');
    expect(report.warnings.map(({ code }) => code)).not.toContain('not-carried-over');
    if (codec === 'ac3') {
      const headerOf = (path: string) =>
        ffmpeg('-i', path, '-map', '0:a:0', '-c', 'copy', '-frames', '1', '-f', 'data', '-').subarray(4, 8);
      expect(headerOf(outFile), 'the bit rate and the dialogue level').toEqual(headerOf(source));
    }

    const [before, after] = [source, outFile].map((path) => channelsOf(path, rows.length, tracks));
    const voiced = rows.findIndex(([, , share]) => share > 0);
    expect(after[0].length).toBe(before[0].length);
    expect(lagOf(before[voiced], after[voiced], rateHz)).toBe(0);
    expect(Math.abs(soundAfterPicture(outFile) - soundAfterPicture(source))).toBeLessThan(
      container === 'mkv' ? 1.1e-3 : 0.5 / rateHz,
    );
    if (!['aac', 'ac3'].includes(codec)) {
      const isOutside = (index: number) =>
        USES.every(([start, end]) => index < (start - 0.25) * rateHz || index > (end + 0.25) * rateHz);
      for (const [channel, samples] of after.entries()) {
        expect(samples.findIndex((sample, index) => sample !== before[channel][index] && isOutside(index))).toBe(-1);
      }
    }

    // Where the container does not record the encoder's delay, the source's sound starts with it.
    const delay = lagOf(scene.rest[voiced], before[voiced], rateHz);
    const music = minus(
      after.map((samples) => samples.subarray(delay)),
      scene.rest,
    ).map((samples) => samples.map((sample) => sample || 0));
    const [heard, was] = [scene.save('heard', music), scene.save('was', scene.old)];
    expect(report.cues.map(({ pieces }) => pieces.length)).toEqual([1, 2]);
    for (const [index, use] of USES.entries()) {
      expect(Math.abs(meterOf(heard, use).lufs - meterOf(was, use).lufs)).toBeLessThan(1);
      expect(Math.abs(report.programme.laid[index].oldLufs - meterOf(was, use).lufs)).toBeLessThan(0.5);
    }
    const levelAt = (seconds: number, channel = 0) => {
      const { startSeconds } = report.programme.laid[seconds < 5 ? 0 : 1];
      const window = [seconds - 0.1, seconds + 0.1].map((each) => each * rateHz);
      return decibels(gainIn(music[channel], fresh[channel % 2], Math.round(startSeconds * rateHz) - delay, window));
    };
    expect(levelAt(2.4) - levelAt(1.3)).toBeCloseTo(DUCK_DB, -0.3);
    for (const seconds of [1, 1.65, 2.05, 2.75, 3.15, 3.6, 4, 4.3]) {
      expect(
        Math.abs(levelAt(seconds) - levelAt(1.3) - decibels(faderAt(seconds) / faderAt(1.3))),
        `at ${seconds} s`,
      ).toBeLessThan(1);
    }
    for (const seconds of [7.7, 7.9, 8.1, 9.3])
      expect(Math.abs(levelAt(seconds) - levelAt(6.8)), `through the edit, at ${seconds} s`).toBeLessThan(1);
    for (const [channel, [left, right]] of rows.entries()) {
      const relativeDb = levelAt(3.4, channel) - levelAt(3.4);
      if (left + right === 0) expect(relativeDb).toBeLessThan(-30);
      else expect(Math.abs(relativeDb - decibels(left + right)), `channel ${channel}`).toBeLessThan(1);
    }
    expect(
      decibels(gainIn(music[0], scene.old[0], 0, [0, SECONDS * rateHz])),
      'what is left of the old track',
    ).toBeLessThan(-25);
  },
);

test('mono tracks without labels must be chosen, or only the first would be cleared', async () => {
  const scene = makeScene(at, 'stereo', 8000);
  const source = at('unlabelled.mkv');
  const split = ['-filter_complex', 'asplit[a][b];[a]pan=mono|c0=c0[l];[b]pan=mono|c0=c1[r]'];
  ffmpeg('-i', scene.sound, ...split, '-map', '[l]', '-map', '[r]', '-c:a', 'pcm_s16le', source);
  await expect(replace(jobOf(source, scene), { outFile: at('half.mkv') })).rejects.toThrow(/set audioTrack to a list/);
});

test('5.1 in the order of film keeps that order and its labels', async () => {
  const scene = makeScene(at, '5.1', 8000);
  const source = at('film-order.mov');
  ffmpeg('-i', scene.sound, '-af', 'channelmap=0|2|1|4|5|3:5.1', '-c:a', 'pcm_s24le', source);
  setAppleLayoutTag(source, 0, 123 * 2 ** 16 + 6);
  const outFile = at('film-order-cleared.mov');
  await replace(jobOf(source, scene), { outFile, threadCount: 1 });
  expect(appleSpeakers(outFile, 'mov', 0)).toEqual(['FL', 'FC', 'FR', 'SL', 'SR', 'LFE']);
  const [before, after] = [source, outFile].map((path) => channelsOf(path, 6));
  const changes = minus(after, before).map((samples) => samples.some((sample) => Math.abs(sample) > 0.01));
  expect(changes).toEqual([true, false, true, true, true, false]);
});

test.each([
  ['wav', 'pcm_s32le', 's32le'],
  ['mov', 'pcm_s32le', 's32le'],
  ['flac', 'flac', 's32le'],
])('%s with %s gives the same again, and a range leaves every bit outside it', async (extension, codec, raw) => {
  const scene = makeScene(at, 'mono', 8000);
  const [source, outFile] = [at(`sound.${extension}`), at(`cleared-sound.${extension}`)];
  ffmpeg(
    '-i',
    scene.sound,
    '-af',
    'volume=0.987654321:precision=double',
    '-metadata',
    'title=Pilot',
    '-c:a',
    codec,
    source,
  );
  const report = await replace(jobOf(source, scene, { range: { startSeconds: 5.5 } }), { outFile, threadCount: 1 });
  expect(headersOf(outFile)).toEqual(headersOf(source));
  expect(report.programme.laid.map(({ startSeconds }) => Math.round(startSeconds))).toEqual([6]);
  const [before, after] = [source, outFile].map((path) => ffmpeg('-i', path, '-f', raw, '-'));
  expect(after.length).toBe(before.length);
  expect(after.findIndex((byte, index) => byte !== before[index]) / before.length).toBeCloseTo(
    USES[1][0] / SECONDS,
    1.3,
  );
  const music = minus(channelsOf(outFile, 1), scene.rest)[0];
  expect(
    decibels(
      gainIn(
        music,
        scene.old[0],
        0,
        USES[1].map((seconds) => seconds * 8000),
      ),
    ),
  ).toBeLessThan(-25);
  if (extension === 'wav')
    expect(readFileSync(outFile).subarray(0, 1000)).toEqual(readFileSync(source).subarray(0, 1000));
});
