import type { TimedLine } from '@sunder/contracts/written';
import { type Corridor, type DtwProblem, dtw } from '@sunder/dsp/dtw';
import { meanOf } from '@sunder/dsp/frames';
import { columnRange, copyOf } from '@sunder/kernels/matrix';
import { type OnProgress, progressWithin } from '../../inputs.ts';
import type { Warp } from '../../timeline/location.ts';
import type { Path } from '../../timeline/path.ts';
import { compare, decoyOf, releaseProblem } from './comparison.ts';
import type { Features } from './features.ts';
import { confidenceOf, EVEN_ODDS_SIGNIFICANCE } from './find-warp.ts';
import { findRetiming, retimed } from './resync-lines.ts';
import { chanceDeviation } from './search.ts';
import { pointsOf } from './trace-path.ts';

/** How far speech may lie outside its subtitle's times. More forgives loose timing, and takes in other sounds. */
const SLACK_SECONDS = 0.25;
const DECOY_COUNT = 3;
/** In standard deviations: any words fit somewhat better where they were free to choose their place. */
const GAIN_OF_RETIMING_BY_CHANCE = 1.5;
/** The most that `dtw` advances in one frame. */
const LONGEST_STEP = 3;

/** A line in frames: where it may be in the mixture, and where it is in the guide. Ends are one past the last. */
interface Window {
  readonly first: number;
  readonly end: number;
  readonly guideFirst: number;
  readonly guideEnd: number;
}

/**
 * Aligns spoken subtitles, each within its own times, so the work grows with the length alone, and no error spreads. All
 * are retimed together if they then fit clearly better.
 */
export function followLines(
  mixture: Features,
  guide: Features,
  lines: readonly TimedLine[],
  onProgress: OnProgress,
): Warp {
  const whole = compare(mixture, guide, 'mfcc');
  const { hopSeconds } = mixture;
  const isInside = ({ startSeconds, endSeconds }: TimedLine): boolean =>
    endSeconds > 0 && startSeconds < whole.target.columns * hopSeconds;
  const asGiven = warpWithin(whole, lines.filter(isInside), hopSeconds, progressWithin(onProgress, 0, 0.5));
  const retiming = findRetiming(whole, lines, hopSeconds, progressWithin(onProgress, 0.5, 0.6));
  const moved = retiming ? lines.map((line) => retimed(line, retiming)).filter(isInside) : [];
  const synced = moved.length > 0 && warpWithin(whole, moved, hopSeconds, progressWithin(onProgress, 0.6, 1));
  releaseProblem(whole);
  if (!synced) return asGiven;
  const significance = synced.significance - GAIN_OF_RETIMING_BY_CHANCE;
  if (significance < Math.max(asGiven.significance, EVEN_ODDS_SIGNIFICANCE)) return asGiven;
  return { ...synced, retiming, significance, confidence: confidenceOf(significance) };
}

function warpWithin(whole: DtwProblem, lines: readonly TimedLine[], hopSeconds: number, onProgress: OnProgress): Warp {
  const passages = passagesOf(lines, hopSeconds, whole);
  const secondsOf = (frame: number): number => Math.round(1e4 * frame * hopSeconds) / 1e4;
  const path: Path = [];
  const spans: [number, number][] = [];
  let [lead, frameCount] = [0, 0];
  for (const [index, windows] of passages.entries()) {
    onProgress(index / passages.length);
    const [{ first, guideFirst }, { end, guideEnd }] = [windows[0], windows[windows.length - 1]];
    const problem = {
      target: copyOf(columnRange(whole.target, first, end - first)),
      guide: copyOf(columnRange(whole.guide, guideFirst, guideEnd - guideFirst)),
      stiffness: whole.stiffness.subarray(guideFirst, guideEnd),
      corridor: corridorOf(windows),
    };
    const found = dtw(problem);
    const decoys = Array.from({ length: DECOY_COUNT }, (_, decoyIndex) => {
      const decoy = decoyOf(problem, decoyIndex / DECOY_COUNT);
      const { score } = dtw({ ...decoy, corridor: problem.corridor });
      releaseProblem(decoy, problem);
      return score;
    });
    releaseProblem(problem);
    lead += found.score - meanOf(decoys);
    frameCount += Math.min(end - first, guideEnd - guideFirst);
    for (const [frame, guideFrame] of pointsOf(found, 1)) {
      const point: Path[number] = [secondsOf(first + frame), secondsOf(guideFirst + guideFrame)];
      const [lastSeconds, lastGuideSeconds] = path.at(-1) ?? [-1, 0];
      if (point[0] > lastSeconds) path.push([point[0], Math.max(point[1], lastGuideSeconds)]);
    }
    spans.push([secondsOf(first), secondsOf(end)]);
  }
  const significance = lead / chanceDeviation('mfcc', frameCount);
  return { features: 'mfcc', path, spans, semitones: 0, significance, confidence: confidenceOf(significance) };
}

/** Groups the lines whose windows touch. */
function passagesOf(lines: readonly TimedLine[], hopSeconds: number, { target, guide }: DtwProblem): Window[][] {
  const frameOf = (seconds: number, least: number, most: number): number =>
    Math.max(least, Math.min(most, Math.round(seconds / hopSeconds)));
  const passages: Window[][] = [];
  let lastEnd = -1;
  for (const line of lines) {
    const first = frameOf(line.startSeconds - SLACK_SECONDS, 0, target.columns - 1);
    const end = frameOf(line.endSeconds + SLACK_SECONDS, Math.max(first + 1, lastEnd), target.columns);
    const guideFirst = frameOf(line.spokenStartSeconds, 0, guide.columns - 1);
    const guideEnd = frameOf(line.spokenEndSeconds, guideFirst + 1, guide.columns);
    if (first >= lastEnd) passages.push([]);
    passages[passages.length - 1].push({ first, end, guideFirst, guideEnd });
    lastEnd = end;
  }
  return passages;
}

/** Each frame may be in the lines that are shown then. The lower edge rises no faster than a path can, so one exists. */
function corridorOf(windows: readonly Window[]): Corridor {
  const [origin] = windows;
  const first = new Int32Array(windows[windows.length - 1].end - origin.first);
  const end = new Int32Array(first.length);
  for (let frame = 0, oldest = 0, newest = 0; frame < first.length; frame++) {
    while (windows[oldest].end <= origin.first + frame) oldest++;
    while (windows[newest + 1]?.first <= origin.first + frame) newest++;
    const reachable = frame === 0 ? 0 : first[frame - 1] + LONGEST_STEP;
    first[frame] = Math.min(windows[oldest].guideFirst - origin.guideFirst, reachable);
    end[frame] = windows[newest].guideEnd - origin.guideFirst;
  }
  return { first, end };
}
