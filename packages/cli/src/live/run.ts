import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import { limitsFromEnvironment } from '@sunder/contracts/limits';
import { bytesPerInstant, checkLiveConfig, type LiveDescription, type LiveOrder } from '@sunder/contracts/live';
import { decodeLiveReferences, LiveStream } from '@sunder/pipeline/live/live-stream';
import { runInterruptibly, untilInterrupted } from '../interruption.ts';
import { filesFromFlags, specFromFlags } from '../separate/job-from-flags.ts';
import { warningsOf } from '../separate/summary.ts';
import { printable } from '../text.ts';
import { ByteSource } from './byte-source.ts';
import type { LiveFlags } from './command.ts';
import { type PipeFormat, readWavHead, startsAsWav, wavHead } from './wav-pipe.ts';

export async function runLive(flags: LiveFlags): Promise<void> {
  const limits = limitsFromEnvironment(process.env);
  const rawFormat = rawFormatOf(flags);
  checkPipes(flags);
  const files = filesFromFlags(['-'], { ...flags }).references;
  const spec = await specFromFlags({ ...flags }, limits);
  const input = new ByteSource(process.stdin);
  try {
    const format = rawFormat ?? (await readWavHead(input));
    const config = { ...format, spec, stems: flags.stem };
    checkLiveConfig(config, limits);
    const stream = await openStream({ ...config, files, limits });
    const { stems, sampleRateHz, channelCount, warnings } = stream.description;
    if (!flags.quiet) process.stderr.write(announcementOf(stream.description));
    process.stderr.write(warningsOf({ warnings }));
    if (!rawFormat) await write(wavHead(sampleRateHz, stems.length * channelCount));
    process.stderr.write(warningsOf({ warnings: await separateInput(stream, input, format) }));
  } finally {
    process.stdin.destroy();
  }
}

async function separateInput(stream: LiveStream, input: ByteSource, format: PipeFormat): Promise<Warning[]> {
  const instantBytes = bytesPerInstant(format);
  let bytesLeft = format.byteCount;
  let bytes = await input.read(instantBytes, bytesLeft);
  if (startsAsWav(bytes))
    throw new SunderError('bad-request', 'Standard input is WAV: leave out --rate and --channels.');
  while (bytes.length >= instantBytes) {
    if (!(await write(stream.push(bytes)))) return [];
    bytesLeft -= bytes.length;
    bytes = bytesLeft > 0 ? await input.read(instantBytes, bytesLeft) : Buffer.alloc(0);
  }
  const { samples, warnings } = stream.end();
  await write(samples);
  // What follows a WAV's samples is read too, so that its writer sees no broken pipe.
  await input.skip(Infinity);
  if (bytes.length === 0 && (bytesLeft === 0 || bytesLeft === Infinity)) return warnings;
  const place = bytes.length > 0 ? 'inside a sample' : `${bytesLeft} bytes before its header says`;
  return [...warnings, { code: 'stream-cut-short', detail: `Standard input ended ${place}.` }];
}

async function openStream(order: Omit<LiveOrder, 'workFolder'>): Promise<LiveStream> {
  const workFolder = mkdtempSync(join(tmpdir(), 'sunder-live-'));
  try {
    const references = await untilInterrupted((signal) => decodeLiveReferences({ ...order, workFolder }, signal));
    return runInterruptibly(() => new LiveStream({ ...order, workFolder }, references));
  } finally {
    rmSync(workFolder, { recursive: true, force: true });
  }
}

function rawFormatOf({ rate, channels, encoding }: LiveFlags): PipeFormat | undefined {
  if (rate === undefined && channels === undefined && encoding === undefined) return undefined;
  if (rate === undefined || channels === undefined) {
    throw new SunderError('bad-request', 'Raw input needs both --rate and --channels. WAV input needs neither.');
  }
  return { sampleRateHz: rate, channelCount: channels, encoding: encoding ?? 'f32le', byteCount: Infinity };
}

function checkPipes({ spec }: LiveFlags): void {
  if (spec === '-') throw new SunderError('bad-request', 'Standard input carries the audio: give --spec a file.');
  if (process.stdin.isTTY || process.stdout.isTTY) {
    const example = 'ffmpeg -i song.mp3 -f wav - | sunder live --stem rest > rest.wav';
    throw new SunderError('bad-request', `sunder live reads and writes audio, so it sits in a pipe: ${example}`);
  }
}

function announcementOf({ stems, channelCount, latencySamples, latencySeconds }: LiveDescription): string {
  const layout = `${printable(stems.join(', '))} (${channelCount} ${channelCount === 1 ? 'channel' : 'channels'} each)`;
  return `Writing ${layout}, with a latency of ${latencySamples} samples (${(1000 * latencySeconds).toFixed(1)} ms).\n`;
}

/** Waits for a slow reader. False once the reader has gone. */
function write({ buffer, byteOffset, byteLength }: ArrayBufferView): Promise<boolean> {
  const bytes = new Uint8Array(buffer, byteOffset, byteLength);
  return new Promise((resolve) => process.stdout.write(bytes, (error) => resolve(!error)));
}
