// Reads what ffmpeg says of its inputs, which spares a start of ffprobe for each of them.
import { SunderError } from '@sunder/contracts/errors';
import { type AudioSource, cutShort, noSuchTrack, quoted } from '../audio-format.ts';
import { diskFull } from '../system-errors.ts';
import { headOf, MIDI_START } from '../written/formats.ts';

export interface LoggedInput {
  /** The demuxer's first name, such as `mov`. */
  readonly format: string;
  seconds?: number;
  audioTrackCount: number;
}

/** ffmpeg decodes a few pictures to learn their size. A recording that starts between key frames makes it complain. */
const PICTURE_DECODER =
  /^\[(mpeg[12]video|mpeg4|h26\d|hevc|vvc|vc1|vp[89]|av1|libdav1d|prores|dnxhd|jpeg2000|mjpeg|png) @/;

export const CORRUPT_PACKET = 'a packet is corrupt';

export function loggedInputs(log: readonly string[]): LoggedInput[] {
  const inputs: LoggedInput[] = [];
  for (const line of log) {
    if (/^\[info\] (Output #|Stream mapping)/.test(line)) break;
    const format = /^\[info\] Input #\d+, (\w+)/.exec(line)?.[1];
    if (format) inputs.push({ format, audioTrackCount: 0 });
    const input = inputs.at(-1);
    if (!input) continue;
    const time = /^\[info\] {3}Duration: (\d+):(\d\d):([\d.]+)/.exec(line);
    if (time) input.seconds = 3600 * Number(time[1]) + 60 * Number(time[2]) + Number(time[3]);
    if (/^\[info\] {3,5}Stream #\d+:\d+\S*: Audio: /.test(line)) input.audioTrackCount++;
  }
  return inputs;
}

/** The errors of a log, without their prefixes and without paths of this machine. */
export function loggedErrors(log: readonly string[]): string[] {
  return log.flatMap((line) => {
    if (PICTURE_DECODER.test(line)) return [];
    // ffmpeg only warns of a packet that it could not read whole.
    if (/\[warning\] Packet corrupt/.test(line)) return [CORRUPT_PACKET];
    const text = /^(?:\[[^\]]+\] )*?\[(?:error|fatal|panic)\] (.*)/.exec(line)?.[1];
    return text === undefined
      ? []
      : [
          text
            .replace(/'file:\/.*'|file:\/.*?(?=: |$)/, 'the file')
            .replace(/^the file: /, '')
            .slice(0, 160),
        ];
  });
}

export function hasEstimatedDuration(log: readonly string[]): boolean {
  return log.some((line) => line.includes('[warning] Estimating duration from bitrate'));
}

export function saysCutShort(errors: readonly string[]): boolean {
  return errors.some((error) => /partial file|ended prematurely|^End of file|unexpected EOF/i.test(error));
}

export function throwIfDiskFull(errors: readonly string[]): void {
  if (errors.some((error) => /No space left on device|quota exceeded/.test(error))) throw diskFull();
}

/** Why ffmpeg or ffprobe could not read this source, its only input. */
export function explainFailure(source: AudioSource, log: readonly string[]): SunderError {
  const errors = loggedErrors(log);
  const refused = log
    .map((line) => /^\[(?:in#\d+\/)?(\w+) @ \w+\] \[error\] Format not on whitelist/.exec(line)?.[1])
    .find(Boolean);
  if (refused && !/_pipe$|^(image2|gif|apng|tty|srt|ass|webvtt|lrc|h264|hevc|mjpeg)$/.test(refused)) {
    const reason = 'Sunder opens only files that hold their own audio, never a playlist or a list of files';
    return new SunderError('format-not-allowed', `${quoted(source)} is in the format ${refused}. ${reason}.`);
  }
  const [input] = loggedInputs(log);
  if (input && input.audioTrackCount <= (source.audioTrack ?? 0)) return noSuchTrack(source, input.audioTrackCount);
  if (errors.includes('moov atom not found')) return cutShort(source, 'it has no index');
  if (input && saysCutShort(errors)) return cutShort(source, 'it ends before its audio');
  const written = /^(srt|webvtt)$/.test(refused ?? '')
    ? 'subtitles'
    : MIDI_START.test(headOf(source.path)) && 'a MIDI file';
  if (written) {
    const detail = `${quoted(source)} is ${written}, which can only be a reference of an offline job: give audio here.`;
    return new SunderError('not-audio', detail);
  }
  const reason = refused ? 'it is text or pictures' : `ffmpeg says: ${errors.at(input ? 0 : -1) ?? 'nothing'}`;
  return new SunderError('not-audio', `${quoted(source)} is not audio that can be decoded (${reason}).`);
}
