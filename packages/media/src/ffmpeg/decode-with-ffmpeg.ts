import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { cutShort, quoted, secondsInRange } from '../audio-format.ts';
import { type DecodedFile, type DecodeOptions, type DecodeTask, isBroadcast } from '../decoding.ts';
import { readInto, writeAll } from '../file-bytes.ts';
import { type RawAudio, silenceInvalidSamples } from '../raw-audio.ts';
import { decodeByFrames } from './decode-by-frames.ts';
import {
  CORRUPT_PACKET,
  explainFailure,
  hasEstimatedDuration,
  loggedErrors,
  saysCutShort,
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
  ['mxf', 0.1],
  // Its length includes the encoder's delay and padding: up to four frames at 8 kHz.
  ['mp3', 0.3],
]);
const CONTAINER_SLACK_SECONDS = 0.3;

/** A cut file of these formats still states its whole length, so one that only lost its index is whole. */
const LENGTH_KEEPING_FORMATS = ['mxf', 'mov', 'matroska'];

/** Decodes all the files in one start of ffmpeg, since a start costs more than a song takes to decode. */
export async function decodeWithFfmpeg(tasks: readonly DecodeTask[], options: DecodeOptions): Promise<DecodedFile[]> {
  const decoded = new Map<DecodeTask, DecodedFile>();
  const usual = tasks.filter((task) => !isBroadcast(task));
  if (usual.length > 0) {
    const files = await decodeTogether(usual, options);
    for (const [index, task] of usual.entries()) decoded.set(task, files[index]);
  }
  const files: DecodedFile[] = [];
  for (const task of tasks) files.push(decoded.get(task) ?? (await decodeCarefully(task, undefined, options)));
  return files;
}

/** What the headers promise of one file. */
interface Promised {
  readonly format: string;
  readonly seconds?: number;
  readonly isEstimated: boolean;
}

async function decodeTogether(tasks: readonly DecodeTask[], options: DecodeOptions): Promise<DecodedFile[]> {
  const { succeeded, log, logged } = await writeRawFiles(tasks, options);
  const errors = loggedErrors(log);
  throwIfDiskFull(errors);
  const written = tasks.map((task) => writtenAudio(task, options.workFolder));
  const promised = logged.map((input) => input && { ...input, isEstimated: hasEstimatedDuration(log) });
  const isSound = (task: DecodeTask, index: number): boolean => {
    const audio = written[index];
    if (!audio?.sampleCount || (task.input.isCut && !holdsRange(task, audio))) return false;
    return !fallsShort(task, promised[index], audio, promised[index]?.isEstimated ?? false);
  };
  const decoded: DecodedFile[] = [];
  if (succeeded && errors.length === 0 && tasks.every(isSound)) {
    for (const [index, audio] of (written as RawAudio[]).entries()) {
      checkWritten(tasks[index].input, audio, options);
      decoded.push({ audio, invalidSampleCount: await scrub(audio, options), warnings: [] });
    }
  } else if (tasks.length > 1) {
    // The log does not say which file a line is about.
    for (const task of tasks) decoded.push(...(await decodeTogether([task], options)));
  } else {
    const [task] = tasks;
    if (!promised[0] || logged[0]?.audioTrackCount === 0) throw explainFailure(task.input, log);
    if (task.input.isCut && written[0] && !holdsRange(task, written[0])) checkNotCut(task, promised[0], written[0]);
    decoded.push(await decodeCarefully(task, promised[0], options));
  }
  return decoded;
}

async function decodeCarefully(
  task: DecodeTask,
  promised: Promised | undefined,
  options: DecodeOptions,
): Promise<DecodedFile> {
  const { input } = task;
  const { audio, fileSeconds, errors, warnings, hasHoles } = await decodeByFrames(task, options);
  checkWritten(input, audio, options);
  if (!holdsRange(task, audio)) {
    const whole = { ...audio, sampleCount: fileSeconds * audio.sampleRateHz };
    const unranged = { ...task, input: { ...input, range: undefined } };
    if (!promised?.isEstimated && fallsShort(unranged, promised, whole, errors.length > 0)) {
      throw cutShort(
        input,
        `it decodes to ${fileSeconds.toFixed(2)} s of ${statedSeconds(task, promised)?.toFixed(2)} s`,
      );
    }
    if (promised && !input.isCut && !hasHoles && saysCutShort(errors)) {
      throw cutShort(input, `it breaks off after ${fileSeconds.toFixed(2)} s`);
    }
  }
  // Each page of Ogg has a checksum, so damage there always leaves a hole. Its decoders also grumble at whole files.
  // And ffmpeg reads ahead of a range, up to the cut of a file that is cut.
  // CAF that was written to a pipe states no size, and ffmpeg calls its last packet corrupt for being short.
  const endsMidPacket = promised?.format === 'caf' && promised.isEstimated && errors.join() === CORRUPT_PACKET;
  const isExplained = hasHoles || warnings.length > 0 || input.isCut || promised?.format === 'ogg' || endsMidPacket;
  if (errors.length > 0 && !isExplained) {
    const detail = `${quoted(input)} is damaged (ffmpeg says: ${errors[0]}). No time seems lost, but listen for glitches.`;
    warnings.push({ code: 'file-damaged', detail });
  }
  return { audio, invalidSampleCount: await scrub(audio, options), fileSeconds, warnings };
}

function reachedSeconds({ input }: DecodeTask, audio: RawAudio): number {
  return (input.range?.startSeconds ?? 0) + secondsOf(audio);
}

function holdsRange(task: DecodeTask, audio: RawAudio): boolean {
  return reachedSeconds(task, audio) >= (task.input.range?.endSeconds ?? Infinity) - 1 / audio.sampleRateHz;
}

/** A video's sound may well end before its picture, so the track's own length goes first. */
function statedSeconds({ stream }: DecodeTask, promised?: Promised): number | undefined {
  return stream?.seconds ?? promised?.seconds;
}

/** Throws for a file with too few bytes, unless all of its audio is there. */
function checkNotCut(task: DecodeTask, promised: Promised, audio: RawAudio): void {
  const seconds = LENGTH_KEEPING_FORMATS.includes(promised.format) ? statedSeconds(task, promised) : undefined;
  const reached = reachedSeconds(task, audio);
  if (audio.sampleCount === 0) throw cutShort(task.input, `it breaks off before ${reached.toFixed(2)} s`);
  if (seconds && reached > seconds - 0.05) return;
  throw cutShort(
    task.input,
    `it breaks off after ${reached.toFixed(2)} s${seconds ? ` of ${seconds.toFixed(2)} s` : ''}`,
  );
}

/** Most containers' lengths are loose, so there only a file that `isSuspect` is held to its own. */
function fallsShort(task: DecodeTask, promised: Promised | undefined, audio: RawAudio, isSuspect: boolean): boolean {
  const seconds = statedSeconds(task, promised);
  if (!promised || !seconds) return false;
  // The length of a video with no length for its sound says nothing of it.
  if (task.stream?.pictureIndex !== undefined && !task.stream.seconds) return false;
  const slackSeconds = SLACK_SECONDS.get(promised.format) ?? (isSuspect ? CONTAINER_SLACK_SECONDS : Infinity);
  return secondsOf(audio) < secondsInRange(task.input, seconds) - slackSeconds;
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
