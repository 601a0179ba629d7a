// Places subtitles on the mixture's timeline. Their times count from the picture's start, or in its timecode.
import { SunderError } from '@sunder/contracts/errors';
import type { Warning } from '@sunder/contracts/findings';
import { quoted } from '@sunder/media/audio-format';
import type { Clock } from '@sunder/media/clock';
import type { Cue } from '@sunder/media/written/script';
import type { DecodedRecording, JobFile } from '../job.ts';

export interface SubtitledMixture extends DecodedRecording {
  /** Of the whole file, by its header, or 0. */
  readonly fileSeconds: number;
}

/** Lines this near the mixture are spoken too, since they may be in it once they are in sync. */
const MARGIN_SECONDS = 40;
/** Titles before the first frame, and credits after the last, are usual. */
const MOST_OUTSIDE_SHARE = 0.2;

/** Those in and near the mixture's range, timed from its start. */
export function placeCues(
  file: JobFile,
  cues: readonly Cue[],
  mixture: SubtitledMixture,
): { cues: Cue[]; warning?: Warning } {
  const { audio, startSeconds, clock = {} } = mixture;
  const seconds = audio.sampleCount / audio.sampleRateHz;
  const fileSeconds = Math.max(mixture.fileSeconds, startSeconds + seconds);
  const between = (from: number, to: number): Cue[] =>
    cues.filter((cue) => cue.endSeconds > from && cue.startSeconds < to);
  const countInFile = (origin: number): number => between(origin, origin + fileSeconds).length;
  const origins = originsOf(clock);
  const origin = origins.reduce((best, each) => (countInFile(each) > countInFile(best) ? each : best));
  const from = origin + startSeconds;
  const own = `The subtitles of ${quoted(file)} run ${spanOf(cues[0].startSeconds, cues[cues.length - 1].endSeconds)}`;
  if (between(from, from + seconds).length === 0) {
    const [plain, stamped] = origins.map((each) => spanOf(each + startSeconds, each + startSeconds + seconds));
    const detail = `${own}, and none lies in the mixture, ${plain}${stamped ? `, or in its timecode ${stamped}` : ''}.`;
    throw new SunderError('unsuitable-reference', detail);
  }
  const placed = between(from - MARGIN_SECONDS, from + seconds + MARGIN_SECONDS).map((cue) => ({
    ...cue,
    startSeconds: cue.startSeconds - from,
    endSeconds: cue.endSeconds - from,
  }));
  const outsideCount = cues.length - countInFile(origin);
  if (outsideCount <= Math.max(1, MOST_OUTSIDE_SHARE * cues.length)) return { cues: placed };
  const detail = `${own}, and ${outsideCount} of the ${cues.length} lie outside the mixture's file, ${spanOf(origin, origin + fileSeconds)}. Check that they are for this cut.`;
  return { cues: placed, warning: { code: 'subtitles-outside', detail } };
}

/** What the first sample's time may be in a subtitle file, the likeliest first. */
function originsOf({ delaySeconds = 0, originSeconds, frameRate }: Clock): number[] {
  if (originSeconds === undefined || originSeconds === delaySeconds) return [delaySeconds];
  // A timecode of 23.976 or 29.97 frames that drops none runs behind the clock, and editors export by either.
  const pace =
    frameRate && !frameRate.dropFrame ? frameRate.framesPerSecond / Math.round(frameRate.framesPerSecond) : 1;
  return [delaySeconds, originSeconds * pace, originSeconds];
}

/** As subtitles write their times. */
function spanOf(fromSeconds: number, toSeconds: number): string {
  const timeOf = (seconds: number): string => {
    const tenths = Math.round(10 * Math.max(0, seconds));
    const fields = [tenths / 36_000, (tenths / 600) % 60, (tenths / 10) % 60];
    return `${fields.map((field) => String(Math.floor(field)).padStart(2, '0')).join(':')}.${tenths % 10}`;
  };
  return `from ${timeOf(fromSeconds)} to ${timeOf(toSeconds)}`;
}
