import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { DEFAULT_LIMITS } from '@sunder/contracts/limits';
import { beforeAll, describe, expect, test } from 'vitest';
import { runFfmpeg } from '../src/ffmpeg/run-ffmpeg.ts';
import { readRawAudio } from '../src/raw-audio.ts';
import { decodeRecordings } from '../src/recording/decode-recordings.ts';
import { openRecording } from '../src/recording/open-recording.ts';
import { ffmpeg, readAudio, refusal, scratchFolder, snrDb, sweeps, writeWav } from './support.ts';

const at = scratchFolder();
const RATE = 44100;
const source = sweeps(3 * RATE, 2);
const CODED = ['a.mp3', 'a.m4a', 'a.ogg', 'a.flac', 'a.aiff', 'a.mka', 'a.caf', 'a.w64'];

beforeAll(() => {
  writeWav(at('source.wav'), source, { sampleRateHz: RATE });
  ffmpeg('-i', at('source.wav'), ...CODED.map((name) => at(name)), '-movflags', 'faststart', at('front.m4a'));
  mkdirSync(at('work'));
});

/** As a job's references are read: all in one start of ffmpeg. */
async function decode(paths: string[], { limits = DEFAULT_LIMITS, sampleRateHz = RATE, ...part } = {}) {
  const tasks = [];
  for (const path of paths) {
    const recording = await openRecording({ path, label: basename(path), ...part }, { limits });
    tasks.push({ recording, file: `${tasks.length}`, sampleRateHz });
  }
  const decoded = await decodeRecordings(tasks, { workFolder: at('work'), limits, onProgress() {} });
  return decoded.map(({ audio, warnings }) => ({
    warnings,
    channels: readRawAudio(audio, at('work'), 0, audio.sampleCount),
  }));
}

function cutCopy(name: string, share: number) {
  copyFileSync(at(name), at(`cut-${name}`));
  truncateSync(at(`cut-${name}`), Math.floor(share * statSync(at(name)).size));
  return at(`cut-${name}`);
}

describe('decoding', () => {
  test("no codec's delay shifts the audio, and an MP4 may have its index at the end", async () => {
    expect(readFileSync(at('a.m4a')).indexOf('moov')).toBeGreaterThan(readFileSync(at('a.m4a')).indexOf('mdat'));
    const lateByOneDb = snrDb(source[1].subarray(1), source[1]);
    for (const [index, { channels, warnings }] of (await decode(CODED.map((name) => at(name)))).entries()) {
      expect(snrDb(source[1], channels[1]), CODED[index]).toBeGreaterThan(lateByOneDb + 6);
      expect(warnings).toEqual([]);
    }
  });

  test('a range is exact to the sample', async () => {
    const [whole] = await decode([at('a.mka')]);
    const [part] = await decode([at('a.mka')], { range: { startSeconds: 54321 / RATE, endSeconds: 56000 / RATE } });
    expect(part.channels).toEqual(whole.channels.map((samples) => samples.slice(54321, 56000)));
  });

  test('resampling keeps the time and the level', async () => {
    const tone = (rate: number) => new Float32Array(rate).map((_, t) => Math.sin((2 * Math.PI * 7000 * t) / rate));
    const [{ channels }] = await decode([writeWav(at('slow.wav'), [tone(16000)])]);
    expect(channels[0].length).toBe(RATE);
    expect(snrDb(tone(RATE).subarray(500, -500), channels[0].subarray(500))).toBeGreaterThan(70);
  });

  test("a file's name is never an option, a protocol or a pattern", async () => {
    const names = ['-i x.FLAC', 'concat:a.mp3|a.ogg', 'сцена 場面 %03d.Flac', `it's "$(here)"\n.flac`, 'no-extension'];
    for (const name of names) copyFileSync(at('a.flac'), at(name));
    for (const { channels } of await decode(names.map((name) => at(name))))
      expect(snrDb(source[0], channels[0])).toBeGreaterThan(90);
  });

  test('NaN samples get a warning here too', async () => {
    writeWav(at('nan.wav'), [Float32Array.of(0.5, Number.NaN, 0.25)], { sampleRateHz: RATE });
    ffmpeg('-i', at('nan.wav'), '-c:a', 'pcm_f32le', at('nan.caf'));
    expect(await decode([at('nan.caf')])).toMatchObject([
      { channels: [Float32Array.of(0.5, 0, 0.25)], warnings: [{ code: 'invalid-samples' }] },
    ]);
  });
});

describe('bad input', () => {
  test.each(['a.mp3', 'a.m4a', 'front.m4a', 'a.ogg', 'a.flac', 'a.aiff', 'a.mka', 'a.caf'])(
    '%s cut short is refused',
    async (name) => {
      await expect(decode([cutCopy(name, 0.7)])).rejects.toMatchObject(
        refusal('file-cut-short', /"cut-.*" is cut short/),
      );
    },
  );

  test('among several files, the bad one is named, and no path of the machine', async () => {
    writeFileSync(at('notes.mp3'), 'These are notes about a mix, and no sound.\n'.repeat(50));
    const error = await decode([at('a.flac'), at('notes.mp3'), at('source.wav')]).catch((thrown) => thrown);
    expect(error).toMatchObject(refusal('not-audio', /^"notes.mp3" is not audio/));
    expect(error.message).not.toContain(at());
  });

  test('CAF that was written to a pipe is whole, and gets no warning', async () => {
    writeFileSync(at('piped.caf'), ffmpeg('-i', at('source.wav'), '-f', 'caf', '-'));
    const [piped, saved] = await decode([at('piped.caf'), at('a.caf')]);
    expect(piped).toEqual({ warnings: [], channels: saved.channels });
  });

  test('damage in the middle gets a warning', async () => {
    const bytes = readFileSync(at('a.mp3'));
    writeFileSync(at('holed.mp3'), bytes.fill(0x55, 20000, 20900));
    expect((await decode([at('holed.mp3')]))[0].warnings).toMatchObject([{ code: 'file-damaged' }]);
  });

  test('a picture, a silent film and a track that is not there are each named', async () => {
    ffmpeg(
      '-f',
      'lavfi',
      '-i',
      'color=s=16x16:d=0.1',
      '-frames:v',
      '1',
      at('still.png'),
      '-c:v',
      'mpeg4',
      at('mute.mp4'),
    );
    await expect(readAudio(at('still.png'))).rejects.toMatchObject(refusal('not-audio', /pictures/));
    await expect(decode([at('mute.mp4')])).rejects.toMatchObject(refusal('not-audio', /no audio track/));
    await expect(decode([at('a.mka')], { audioTrack: 2 })).rejects.toMatchObject(
      refusal('invalid-spec', /only track 0/),
    );
  });

  test.each([
    ['list.wav', 'ffconcat version 1.0\nfile a.flac\n'],
    ['list.m3u8', '#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:3,\na.mp3\n#EXT-X-ENDLIST\n'],
  ])('%s, which names another file, is refused though ffmpeg would follow it', async (name, text) => {
    writeFileSync(at(name), text);
    expect(ffmpeg('-i', at(name), '-f', 's16le', '-').length).toBeGreaterThan(RATE);
    await expect(readAudio(at(name))).rejects.toMatchObject(refusal('format-not-allowed', /playlist/));
    await expect(decode([at(name)])).rejects.toMatchObject(refusal('format-not-allowed', /playlist/));
  });

  test('a small file that decodes to hours is stopped at the limit, even with no length in its header', async () => {
    const silence = [
      '-f',
      'lavfi',
      '-i',
      'anullsrc=r=8000:cl=mono:n=65535',
      '-t',
      '7200',
      '-frame_size',
      '65535',
      '-f',
      'flac',
      '-',
    ];
    writeFileSync(at('hours.flac'), ffmpeg(...silence));
    const limits = { ...DEFAULT_LIMITS, durationSeconds: 60 };
    await expect(decode([at('hours.flac')], { limits, sampleRateHz: 8000 })).rejects.toMatchObject(
      refusal('limit-exceeded', /SUNDER_MAX_DURATION_SECONDS/),
    );
    expect(statSync(at('work', '0')).size).toBeLessThan(4 * 8000 * 62);
  });

  test('one that decodes to days is refused before the disk is spent, though long silence is read', async () => {
    const silence = (name: string, hours: number) => {
      const encode = ['-t', `${3600 * hours}`, '-frame_size', '65535', '-compression_level', '0', '-f', 'flac', '-'];
      writeFileSync(at(name), ffmpeg('-f', 'lavfi', '-i', 'anullsrc=r=1000:cl=mono:n=65535', ...encode));
      return at(name);
    };
    await expect(decode([silence('days.flac', 48)])).rejects.toMatchObject(refusal('limit-exceeded', /SECONDS/));
    expect(statSync(at('work', '0')).size).toBeLessThan(1000);
    const [{ channels }] = await decode([silence('quiet.flac', 8)], { sampleRateHz: 1000 });
    expect(channels[0].length).toBe(8 * 3600 * 1000);
  });

  test('too many channels are refused by the name of the limit', async () => {
    const limits = { ...DEFAULT_LIMITS, channelCount: 1 };
    await expect(decode([at('a.flac')], { limits })).rejects.toMatchObject(
      refusal('limit-exceeded', /2 channels.*SUNDER_MAX_CHANNELS/),
    );
  });
});

describe('an ffmpeg that waits for ever', () => {
  const waiting = (name: string, options) => {
    execFileSync('mkfifo', [at(name)]);
    const outputs = [{ path: at('never.wav'), options: ['-f', 'wav'] }];
    return runFfmpeg({
      inputs: [{ path: at(name) }],
      outputs,
      activity: 'decoding',
      stallSeconds: 100,
      watch: () => 0,
      ...options,
    });
  };

  test('is killed', async () => {
    await expect(waiting('hang', { stallSeconds: 0.3 })).rejects.toMatchObject(refusal('timed-out', /ffmpeg hung/));
  });

  test('can be cancelled', async () => {
    await expect(waiting('cancel', { signal: AbortSignal.timeout(300) })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
  });
});
