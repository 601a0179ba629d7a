// Subtitles are often timed for another release: with another leader, or at another frame rate.
import type { TimedLine } from '@sunder/contracts/written';
import { type DtwProblem, dtw } from '@sunder/dsp/dtw';
import { columnRange, copyOf } from '@sunder/kernels/matrix';
import type { OnProgress } from '../../inputs.ts';
import type { Retiming } from '../../timeline/location.ts';
import { releaseProblem } from './comparison.ts';

/** When a subtitle is shown, and when its words were heard to start. */
interface Sighting {
  readonly shownSeconds: number;
  readonly heardSeconds: number;
  readonly score: number;
}

/** Between film, NTSC and PAL, each way. */
const RATIOS = [1.001, 25 / 24, 25.025 / 24].flatMap((ratio) => [ratio, 1 / ratio]);
const MOST_DRIFT = Math.max(...RATIOS) - 1;
/** At 23.976 frames a second, a timecode of ten hours is 36 s behind the clock. */
const MOST_OFFSET_SECONDS = 40;
const PROBE_COUNT = 32;
const CANDIDATE_COUNT = 12;
/** How closely a subtitler's in-times follow the speech. */
const TOLERANCE_SECONDS = 0.3;

export function retimed(line: TimedLine, { ratio, offsetSeconds }: Retiming): TimedLine {
  const [startSeconds, endSeconds] = [line.startSeconds, line.endSeconds].map((t) => ratio * t + offsetSeconds);
  return { ...line, startSeconds, endSeconds };
}

/**
 * Seeks some lines far around their times. Each find proposes retimings, and of those on which most finds agree, the one
 * under which the lines fit best wins. Undefined if that is about the times as they are.
 */
export function findRetiming(
  whole: DtwProblem,
  lines: readonly TimedLine[],
  hopSeconds: number,
  onProgress: OnProgress,
): Retiming | undefined {
  const probes = probesOf(lines, whole.target.columns * hopSeconds);
  const sightings = probes.flatMap((line, index) => {
    onProgress(index / probes.length);
    return seek(whole, line, MOST_OFFSET_SECONDS + MOST_DRIFT * Math.abs(line.startSeconds), hopSeconds) ?? [];
  });
  const proposals = [1, ...RATIOS].flatMap((ratio) =>
    sightings.map((sighting) => {
      const offsets = sightings
        .map((each) => offsetOf(each, ratio))
        .filter((offset) => Math.abs(offset - offsetOf(sighting, ratio)) <= TOLERANCE_SECONDS)
        .sort((a, b) => a - b);
      // Two lines agree on some other frame rate by chance, so that must outvote every plain shift by two.
      return { ratio, offsetSeconds: offsets[offsets.length >> 1], votes: offsets.length - (ratio === 1 ? 0 : 1.5) };
    }),
  );
  const areAlike = (a: Retiming, b: Retiming): boolean =>
    probes.every(
      (line) => Math.abs(retimed(line, a).startSeconds - retimed(line, b).startSeconds) <= TOLERANCE_SECONDS,
    );
  const candidates: Retiming[] = [{ ratio: 1, offsetSeconds: 0 }];
  proposals.sort((a, b) => b.votes - a.votes);
  const firstPlain = proposals.findIndex(({ ratio }) => ratio === 1);
  for (const { ratio, offsetSeconds } of proposals.filter(({ ratio }, rank) => ratio === 1 || rank < firstPlain)) {
    const retiming = { ratio, offsetSeconds };
    if (candidates.length < CANDIDATE_COUNT && !candidates.some((each) => areAlike(each, retiming)))
      candidates.push(retiming);
  }
  const fits = candidates.map((retiming) =>
    probes.reduce(
      (sum, line) => sum + (seek(whole, retimed(line, retiming), TOLERANCE_SECONDS, hopSeconds)?.score ?? 0),
      0,
    ),
  );
  const best = fits.indexOf(Math.max(...fits));
  return best > 0 && probes.length > 1 ? candidates[best] : undefined;
}

function offsetOf({ shownSeconds, heardSeconds }: Sighting, ratio: number): number {
  return heardSeconds - ratio * shownSeconds;
}

/** The longest line of each stretch of the mixture, since long ones are found most surely. */
function probesOf(lines: readonly TimedLine[], mixtureSeconds: number): TimedLine[] {
  const inside = lines.filter(({ startSeconds, endSeconds }) => endSeconds > 0 && startSeconds < mixtureSeconds);
  const pool = inside.length >= PROBE_COUNT ? inside : lines;
  const count = Math.min(PROBE_COUNT, pool.length);
  const lengthOf = (line: TimedLine): number => line.spokenEndSeconds - line.spokenStartSeconds;
  return Array.from({ length: count }, (_, index) =>
    pool
      .slice(Math.floor((index * pool.length) / count), Math.floor(((index + 1) * pool.length) / count))
      .reduce((longest, line) => (lengthOf(line) > lengthOf(longest) ? line : longest)),
  );
}

function seek(whole: DtwProblem, line: TimedLine, reachSeconds: number, hopSeconds: number): Sighting | undefined {
  const frameOf = (seconds: number, most: number): number =>
    Math.max(0, Math.min(most, Math.round(seconds / hopSeconds)));
  const first = frameOf(line.startSeconds - reachSeconds, whole.target.columns);
  const end = frameOf(line.endSeconds + reachSeconds, whole.target.columns);
  const guideFirst = frameOf(line.spokenStartSeconds, whole.guide.columns);
  const stiffness = whole.stiffness.subarray(guideFirst, frameOf(line.spokenEndSeconds, whole.guide.columns));
  if (end <= first || stiffness.length === 0) return undefined;
  const problem = {
    target: copyOf(columnRange(whole.target, first, end - first)),
    guide: copyOf(columnRange(whole.guide, guideFirst, stiffness.length)),
    stiffness,
  };
  const { score, firstTargetFrame, guideFrames } = dtw(problem);
  releaseProblem(problem);
  // The pause before the words is less stiff than they are, and may have been stretched.
  const onset = guideFrames.findIndex((frame) => stiffness[frame] > stiffness[0]);
  const heardSeconds = (first + firstTargetFrame + Math.max(0, onset)) * hopSeconds;
  return { shownSeconds: line.startSeconds, heardSeconds, score };
}
