import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import { cutShort, quoted, secondsInRange } from '../audio-format.ts';
import type { DecodedFile, DecodeOptions, DecodeTask } from '../decoding.ts';
import { readInto, writeAll } from '../file-bytes.ts';
import type { InputFile } from '../input-file.ts';
import { type RawAudio, silenceInvalidSamples } from '../raw-audio.ts';
import {
  explainFailure,
  hasEstimatedDuration,
  type LoggedInput,
  loggedErrors,
  loggedInputs,
  saysCutShort,
  saysFormatChanged,
  throwIfDiskFull,
} from './log.ts';
import { checkWritten, secondsOf, writeRawFiles, writtenAudio } from './write-raw-files.ts';

/** Formats whose header gives the length of the audio itself, with how far a whole file may fall short of it. */
const SLACK_SECONDS = new Map([
  ['flac', 0.011],
  ['aiff', 0.011],
  ['au', 0.011],
  ['wv', 0.011],
  ['tta', 0.011],
  // Its length includes the encoder's delay and padding: up to four frames at 8 kHz.
  ['mp3', 0.3],
]);
const CONTAINER_SLACK_SECONDS = 0.3;

/** Decodes all the files in one start of ffmpeg, since a start costs more than a song takes to decode. */
export async function decodeWithFfmpeg(tasks: readonly DecodeTask[], options: DecodeOptions): Promise<DecodedFile[]> {
  if (tasks.length === 0) return [];
  const { succeeded, log } = await writeRawFiles(tasks, options);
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
  if (saysFormatChanged(errors) && !tasks[0].mayChangeFormat) return [await decodeChanging(tasks[0], options)];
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

/** A broadcast may go from stereo to 5.1, and joined MP3 files from one rate to another. */
async function decodeChanging(task: DecodeTask, options: DecodeOptions): Promise<DecodedFile> {
  const finding = `The rate or the channels of ${quoted(task.input)} change on the way`;
  // At each change ffmpeg builds its filters anew, and they lose count of the samples.
  if (task.input.range) throw new SunderError('invalid-range', `${finding}: to use a range, convert it to WAV first.`);
  const [decoded] = await decodeWithFfmpeg([{ ...task, mayChangeFormat: true }], options);
  const detail = `${finding}. All of it was converted to those of its start.`;
  return { ...decoded, warnings: [...decoded.warnings, { code: 'format-changes', detail }] };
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
