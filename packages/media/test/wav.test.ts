import { appendFileSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { SunderError } from '@sunder/contracts/errors';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { NO_METADATA } from '../src/metadata.ts';
import { interleaved } from '../src/raw-audio.ts';
import { floatsToPcm, pcmToFloats } from '../src/wav/pcm.ts';
import { riffChunk } from '../src/wav/riff.ts';
import { wavFrame } from '../src/wav/wav-frame.ts';
import { stemChunks } from '../src/wav/wav-metadata.ts';
import { ffmpeg, ffmpegSamples, ffprobe, readAudio, refusal, scratchFolder, sweeps, writeWav } from './support.ts';

const at = scratchFolder();
const seeded = { seed: 1, numRuns: 150 };

describe('reading', () => {
  test('gives the samples that ffmpeg gives, for every PCM encoding and for RF64', async () => {
    const source = writeWav(at('source.wav'), sweeps(1001, 3));
    const codecs = ['u8', 's16le', 's24le', 's32le', 'f32le', 'f64le'];
    const rf64 = (codec) => ['-rf64', codec === 's24le' ? 'always' : 'never'];
    ffmpeg('-i', source, ...codecs.flatMap((codec) => ['-c:a', `pcm_${codec}`, ...rf64(codec), at(`${codec}.wav`)]));
    for (const codec of codecs) {
      const { channels } = await readAudio(at(`${codec}.wav`));
      expect(interleaved(channels), codec).toEqual(ffmpegSamples(at(`${codec}.wav`)));
    }
  });

  test('returns any shape and range that was written', async () => {
    const shapes = fc.record({
      channelCount: fc.integer({ min: 1, max: 16 }),
      sampleCount: fc.integer({ min: 1, max: 400 }),
      sampleRateHz: fc.integer({ min: 8000, max: 192000 }),
      depth: fc.constantFrom(16, 24, 32),
    });
    const property = fc.asyncProperty(shapes, fc.nat(), async (shape, offset) => {
      const channels = sweeps(shape.sampleCount, shape.channelCount).map((samples) =>
        samples.map((x) => (Math.round(x * 2 ** 15) | 0) / 2 ** 15),
      );
      const start = offset % shape.sampleCount;
      const read = await readAudio(writeWav(at('any.wav'), channels, shape), {
        range: { startSeconds: start / shape.sampleRateHz },
      });
      expect(read.sampleRateHz).toBe(shape.sampleRateHz);
      expect(read.channels).toEqual(channels.map((samples) => samples.slice(start)));
    });
    await fc.assert(property, { ...seeded, numRuns: 40 });
  });

  test('steps over an odd chunk, with its pad byte or without', async () => {
    const channels = sweeps(50);
    const whole = readFileSync(writeWav(at('plain.wav'), channels));
    const odd = riffChunk('JUNK', Buffer.from('abc'));
    for (const chunk of [odd, odd.subarray(0, -1)]) {
      writeFileSync(at('odd.wav'), Buffer.concat([whole.subarray(0, 12), chunk, whole.subarray(12)]));
      expect((await readAudio(at('odd.wav'))).channels).toEqual(channels);
    }
  });

  test.each([0, 0xffffffff])('reads to the end, with a warning, where the size was left at %d', async (size) => {
    const channels = sweeps(500);
    const bytes = readFileSync(writeWav(at('open.wav'), channels));
    bytes.writeUInt32LE(size, bytes.indexOf('data') + 4);
    writeFileSync(at('open.wav'), bytes);
    expect(await readAudio(at('open.wav'))).toMatchObject({ channels, warnings: [{ code: 'length-unknown' }] });
  });

  test('warns of samples past the end that the header states', async () => {
    const bytes = readFileSync(writeWav(at('open.wav'), sweeps(16000)));
    bytes.writeUInt32LE(4000, bytes.indexOf('data') + 4);
    writeFileSync(at('open.wav'), bytes);
    expect(await readAudio(at('open.wav'))).toMatchObject({ sampleCount: 1000, warnings: [{ code: 'file-damaged' }] });
  });

  test('refuses a file that is cut short, unless the range is all there', async () => {
    const path = writeWav(at('cut.wav'), sweeps(16000));
    truncateSync(path, 32058);
    await expect(readAudio(path)).rejects.toMatchObject(refusal('file-cut-short', /"cut.wav".*0.500 s of 1.000 s/));
    expect((await readAudio(path, { range: { startSeconds: 0, endSeconds: 0.25 } })).sampleCount).toBe(4000);
  });

  test('reads NaN as silence and says so, and refuses a file of little else', async () => {
    const some = await readAudio(writeWav(at('nan.wav'), [Float32Array.of(0.5, Number.NaN, 0.25, -Infinity, 2)]));
    expect(some.channels[0]).toEqual(Float32Array.of(0.5, 0, 0.25, 0, 2));
    expect(some.warnings).toEqual([
      { code: 'invalid-samples', detail: expect.stringContaining('2 samples that are NaN') },
    ]);
    const all = writeWav(at('nan.wav'), [new Float32Array(9).fill(Number.NaN)]);
    await expect(readAudio(all)).rejects.toMatchObject(refusal('invalid-samples', /NaN/));
  });

  test('reads or refuses a file with any bytes changed or missing, and never crashes', async () => {
    const markers = [{ id: 1, sample: 3, sampleCount: 4, label: 'a' }];
    const metadata = { ...NO_METADATA, timeReference: 9, markers, tags: [['title', 'b']] };
    const whole = readFileSync(writeWav(at('rich.wav'), sweeps(20, 3), { depth: 24 }, metadata));
    // The format chunk is spared, since a changed codec would only start ffmpeg. The next test covers it.
    const place = fc.oneof(fc.integer({ min: 60, max: 70 }), fc.integer({ min: 660, max: whole.length - 1 }));
    const damage = fc.tuple(fc.array(fc.tuple(place, fc.nat(255)), { maxLength: 8 }), fc.nat(whole.length - 12));
    const property = fc.asyncProperty(damage, fc.boolean(), async ([changes, cut], isCut) => {
      const bytes = Buffer.from(whole);
      for (const [index, value] of changes) bytes[index] = value;
      writeFileSync(at('damaged.wav'), bytes.subarray(0, bytes.length - (isCut ? cut : 0)));
      const outcome = await readAudio(at('damaged.wav')).catch((error) => error);
      if (outcome instanceof Error) expect(outcome).toBeInstanceOf(SunderError);
      else expect(stemChunks(outcome.metadata).after.length % 2).toBe(0);
    });
    await fc.assert(property, { ...seeded, numRuns: 400 });
  });

  test.each([
    ['no channels', 22, 0, 'not-audio'],
    ['no rate', 24, 0, 'not-audio'],
    ['4000 channels', 22, 4000, 'limit-exceeded'],
    ['a rate of megahertz', 26, 100, 'limit-exceeded'],
  ])('refuses a header with %s', async (_, offset, value, code) => {
    const bytes = readFileSync(writeWav(at('header.wav'), sweeps(9)));
    bytes.writeUInt16LE(value, offset);
    writeFileSync(at('header.wav'), bytes);
    await expect(readAudio(at('header.wav'))).rejects.toMatchObject({ code });
  });
});

describe('writing', () => {
  test('gives ffmpeg the same samples and layout', () => {
    const channels = sweeps(333, 6, 3);
    const path = writeWav(at('surround.wav'), channels, { channelMask: 0x60f });
    expect(ffmpegSamples(path)).toEqual(interleaved(channels));
    expect(ffprobe(path).streams[0].channel_layout).toBe('5.1(side)');
  });

  test('turns to RF64 past 4 GB, which ffmpeg and Sunder read to its last sample', async () => {
    const shape = {
      sampleRateHz: 48000,
      channelCount: 2,
      channelMask: 0,
      depth: 32,
      sampleCount: 48000 * 12000,
    } as const;
    const { head, tail } = wavFrame(shape, { ...NO_METADATA, timeReference: 7, tags: [['title', 'Long']] });
    expect(head.toString('latin1', 0, 4)).toBe('RF64');
    expect(wavFrame({ ...shape, sampleCount: 48000 * 11000 }, NO_METADATA).head.toString('latin1', 0, 4)).toBe('RIFF');
    // The hole takes no room on disk.
    writeFileSync(at('long.wav'), head);
    truncateSync(at('long.wav'), head.length + 8 * (shape.sampleCount - 1));
    appendFileSync(at('long.wav'), Buffer.concat([Buffer.from(Float32Array.of(0.25, -0.5).buffer), tail]));
    const { streams, format } = ffprobe(at('long.wav'));
    expect([streams[0].duration_ts, format.tags.title]).toEqual([shape.sampleCount, 'Long']);
    expect(head.readBigUInt64LE(20)).toBe(BigInt(format.size) - 8n);
    const end = await readAudio(at('long.wav'), { range: { startSeconds: 11999 } });
    expect([end.sampleCount, end.channels[0].at(-1), end.channels[1].at(-1)]).toEqual([48000, 0.25, -0.5]);
  });

  test('dithers, so that a level between two steps survives with noise that does not depend on it', () => {
    for (const level of [0.1, 0.5]) {
      const { bytes } = floatsToPcm(new Float32Array(200_000).fill(level / 2 ** 15), 16, Math.random);
      const steps = pcmToFloats(bytes, 'int16').map((sample) => sample * 2 ** 15);
      expect(steps.reduce((sum, step) => sum + step, 0) / steps.length).toBeCloseTo(level, 1.7);
      expect(steps.reduce((sum, step) => sum + (step - level) ** 2, 0) / steps.length).toBeCloseTo(0.25, 1.7);
    }
  });

  test('clips at full scale, counts it, and leaves the level alone', () => {
    const { bytes, clippedCount } = floatsToPcm(Float32Array.of(1.5, -3, 0.5, 0), 24, Math.random);
    expect([...pcmToFloats(bytes, 'int24'), clippedCount]).toEqual([1 - 2 ** -23, -1, 0.5, 0, 2]);
  });
});
