import { closeSync, existsSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Warning } from '@sunder/contracts/findings';
import { checkDuration, checkFormat, cutShort, quoted, secondsInRange } from '../audio-format.ts';
import type { DecodedFile, DecodeOptions, DecodeTask } from '../decoding.ts';
import { readInto, writeAll } from '../file-bytes.ts';
import type { InputFile } from '../input-file.ts';
import { type RawAudio, silenceInvalidSamples } from '../raw-audio.ts';
import { readWavLayout } from '../wav/layout.ts';
import {
  explainFailure,
  hasEstimatedDuration,
  type LoggedInput,
  loggedErrors,
  loggedInputs,
  saysCutShort,
  throwIfDiskFull,
} from './log.ts';
import { type FfmpegResult, runFfmpeg } from './run-ffmpeg.ts';

/** Formats whose header gives the length of the audio itself, with how far a whole file may fall short of it. */
const SLACK_SECONDS = new Map([
  ['flac', 0.011],
  ['aiff', 0.011],
  ['w64', 0.011],
  ['wv', 0.011],
  ['tta', 0.011],
  // Its length includes the encoder's delay and padding: up to four frames at 8 kHz.
  ['mp3', 0.3],
]);
const CONTAINER_SLACK_SECONDS = 0.3;

/** Decodes all the files in one start of ffmpeg, since a start costs more than a song takes to decode. */
export async function decodeWithFfmpeg(tasks: readonly DecodeTask[], options: DecodeOptions): Promise<DecodedFile[]> {
  if (tasks.length === 0) return [];
  const { succeeded, log } = await run(tasks, options);
  const errors = loggedErrors(log);
  throwIfDiskFull(errors);
  const inputs = loggedInputs(log);
  const written = tasks.map((task) => writtenAudio(task, options.workFolder));
  const isEstimated = hasEstimatedDuration(log);
  const isShort = (index: number): boolean =>
    fallsShort(tasks[index].input, inputs[index], written[index], errors.length > 0);
  const isTroubled = !succeeded || errors.length > 0 || tasks.some((_, index) => isShort(index));
  const decoded: DecodedFile[] = [];
  if (isTroubled && tasks.length > 1) {
    // The log does not say which file a line is about.
    for (const task of tasks) decoded.push(...(await decodeWithFfmpeg([task], options)));
    return decoded;
  }
  for (const [index, { input }] of tasks.entries()) {
    const audio = written[index];
    if (!succeeded || !audio) throw explainFailure(input, log);
    checkWritten(input, audio, options);
    const endSeconds = (input.range?.startSeconds ?? 0) + secondsOf(audio);
    const holdsRange = endSeconds >= (input.range?.endSeconds ?? Infinity) - 1 / audio.sampleRateHz;
    if (isShort(index) && !isEstimated) {
      throw cutShort(input, `it decodes to ${endSeconds.toFixed(2)} s of ${inputs[index].seconds?.toFixed(2)} s`);
    }
    if (!holdsRange && (input.endsInsideOggPage || saysCutShort(errors))) {
      throw cutShort(input, `it breaks off after ${endSeconds.toFixed(2)} s`);
    }
    if (audio.sampleCount === 0 && errors.length > 0) throw explainFailure(input, log);
    decoded.push({ audio, invalidSampleCount: await scrub(audio, options), warnings: damageWarnings(input, errors) });
  }
  return decoded;
}

function run(tasks: readonly DecodeTask[], options: DecodeOptions): Promise<FfmpegResult> {
  const { workFolder, limits, signal } = options;
  const outputs = tasks.flatMap((task, index) => {
    const { input, picture } = task;
    const map = ['-map', `${index}:a:${input.audioTrack ?? 0}`, '-map_metadata', '-1', '-map_chapters', '-1'];
    const encode = ['-af', filters(task, limits.durationSeconds), '-c:a', 'pcm_f32le', '-rf64', 'auto', '-f', 'wav'];
    const audio = { path: join(workFolder, task.file), options: [...map, ...encode] };
    if (!picture) return [audio];
    const copy = ['-map', `${index}:${picture.streamIndex}`, '-c', 'copy', '-frames:v', '1', '-f', 'image2pipe'];
    return [audio, { path: join(workFolder, picture.file), options: copy }];
  });
  const watch = (log: readonly string[]): number => {
    const inputs = loggedInputs(log);
    let [seconds, expectedSeconds] = [0, 0];
    for (const [index, task] of tasks.entries()) {
      const audio = writtenAudio(task, workFolder);
      if (audio) checkWritten(task.input, audio, options);
      const fileSeconds = inputs[index]?.seconds;
      if (fileSeconds && !hasEstimatedDuration(log)) checkDuration(task.input, fileSeconds, limits);
      seconds += audio ? secondsOf(audio) : 0;
      expectedSeconds += secondsInRange(task.input, fileSeconds ?? 0);
    }
    if (expectedSeconds > 0) options.onProgress(Math.min(1, seconds / expectedSeconds));
    return seconds;
  };
  // Nothing is written on the way to a range's start, which is allowed a tenth of real time.
  const stallSeconds = limits.stallSeconds + Math.max(...tasks.map(({ input }) => input.range?.startSeconds ?? 0)) / 10;
  const activity = `decoding ${tasks.map(({ input }) => quoted(input)).join(', ')}`;
  return runFfmpeg({ inputs: tasks.map(({ input }) => input.path), outputs, signal, stallSeconds, activity, watch });
}

/** Counts samples instead of seeking, as containers round their timestamps. Stops just past the limit on length. */
function filters({ input, sampleRateHz }: DecodeTask, longestSeconds: number): string {
  const startSeconds = input.range?.startSeconds ?? 0;
  const endSeconds = Math.min(input.range?.endSeconds ?? Infinity, startSeconds + longestSeconds + 1);
  const [start, end] = [startSeconds, endSeconds].map((seconds) =>
    Math.min(Math.round(seconds * sampleRateHz), 2 ** 52),
  );
  const resample = `aresample=${sampleRateHz}:osf=flt:filter_size=128:cutoff=0.985`;
  return `${resample},atrim=start_sample=${start}:end_sample=${end},asetpts=N/SR/TB`;
}

/** What ffmpeg has written so far. */
function writtenAudio({ file }: DecodeTask, workFolder: string): RawAudio | undefined {
  if (!existsSync(join(workFolder, file))) return undefined;
  const descriptor = openSync(join(workFolder, file), 'r');
  try {
    const { format, data } = readWavLayout(descriptor) ?? {};
    if (!format || !data) return undefined;
    const { sampleRateHz, channelCount, channelMask } = format;
    const sampleCount = Math.floor(data.byteCount / (4 * channelCount));
    return { file, offsetBytes: data.offsetBytes, sampleRateHz, channelCount, channelMask, sampleCount };
  } finally {
    closeSync(descriptor);
  }
}

function secondsOf(audio: RawAudio): number {
  return audio.sampleCount / audio.sampleRateHz;
}

function checkWritten(input: InputFile, audio: RawAudio, { limits }: DecodeOptions): void {
  checkFormat(input, audio, limits);
  checkDuration({ ...input, range: undefined }, secondsOf(audio), limits);
}

/** A video's sound may well end before its picture, so there only errors make a shortfall suspect. */
function fallsShort(
  input: InputFile,
  logged: LoggedInput | undefined,
  audio: RawAudio | undefined,
  hasErrors: boolean,
): boolean {
  if (!logged?.seconds || !audio) return false;
  const slackSeconds = SLACK_SECONDS.get(logged.format) ?? (hasErrors ? CONTAINER_SLACK_SECONDS : Infinity);
  return secondsOf(audio) < secondsInRange(input, logged.seconds) - slackSeconds;
}

function damageWarnings(input: InputFile, errors: readonly string[]): Warning[] {
  if (errors.length === 0) return [];
  const detail = `${quoted(input)} is damaged (ffmpeg says: ${errors[0]}). Listen for gaps, and check the sync after them.`;
  return [{ code: 'file-damaged', detail }];
}

/** Zeroes invalid samples in place, and counts them. */
async function scrub(audio: RawAudio, { workFolder, signal }: DecodeOptions): Promise<number> {
  const total = audio.sampleCount * audio.channelCount;
  const buffer = new Float32Array(Math.min(total, 2 ** 18));
  const descriptor = openSync(join(workFolder, audio.file), 'r+');
  let invalidCount = 0;
  try {
    for (let start = 0; start < total; start += buffer.length) {
      const samples = buffer.subarray(0, total - start);
      readInto(descriptor, samples, audio.offsetBytes + 4 * start);
      const count = silenceInvalidSamples(samples);
      if (count > 0) writeAll(descriptor, samples, audio.offsetBytes + 4 * start);
      invalidCount += count;
      await setImmediate();
      signal?.throwIfAborted();
    }
  } finally {
    closeSync(descriptor);
  }
  return invalidCount;
}
