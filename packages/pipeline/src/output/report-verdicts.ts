import type { Spot, Warning } from '@sunder/contracts/findings';
import type { Report } from '@sunder/contracts/report';
import type { Spec } from '@sunder/contracts/spec';
import { type TimecodedMixture, timecodeInMixture } from '@sunder/contracts/timecode';
import { meets } from '@sunder/contracts/verdicts';
import { type JudgedMatch, judgeJob } from '@sunder/core/judge/verdicts';
import type { Plan } from '@sunder/core/plan/plan';
import type { DecodedJob, SegmentResult } from '../job.ts';
import { fileNameOf } from '../steps/open-inputs.ts';

interface Judged extends Pick<Report, 'verdicts' | 'requirement' | 'warnings'> {
  /** Still counted from the start of each range. */
  readonly matches: readonly JudgedMatch[];
}

/** What the report says of how well the job went, in the time of the mixture's file. A job with no stems has no verdicts. */
export function judgeForReport(
  decoded: DecodedJob,
  plan: Plan,
  results: readonly SegmentResult[],
  mixture: TimecodedMixture,
  spec: Spec,
): Judged {
  if (results.length === 0) return { matches: plan.matches, warnings: [] };
  const inFile = (seconds: number): number => Math.round(1000 * (seconds + mixture.startSeconds)) / 1000;
  const formatTime = (seconds: number): string =>
    timecodeInMixture(mixture, inFile(seconds)) ?? clockOf(inFile(seconds));
  // What stays in a programme was not taken out, so it has no verdict.
  const kept = spec.replace?.keep.map((name) => name.normalize('NFC')) ?? [];
  const references = decoded.references
    .filter(({ name }) => !kept.includes(name))
    .map((reference) => ({ ...reference, fileName: fileNameOf(reference) }));
  const { verdicts, matches, warnings } = judgeJob(
    { plan, mixture: decoded.mixture.audio, references, formatTime },
    results.map(({ reading }) => reading),
  );
  const placeSpot = (spot: Spot): Spot => {
    const [startSeconds, endSeconds] = [spot.startSeconds, spot.endSeconds].map(inFile);
    const [startTimecode, endTimecode] = [startSeconds, endSeconds].map((seconds) =>
      timecodeInMixture(mixture, seconds),
    );
    return { ...spot, startSeconds, endSeconds, ...(startTimecode && { startTimecode, endTimecode }) };
  };
  const placeWarning = ({ startSeconds, endSeconds, ...warning }: Warning): Warning =>
    startSeconds === undefined || endSeconds === undefined
      ? warning
      : { ...warning, startSeconds: inFile(startSeconds), endSeconds: inFile(endSeconds) };
  const judged = {
    matches,
    verdicts: verdicts.map((stem) => ({ ...stem, spots: stem.spots.map(placeSpot) })),
    warnings: warnings.map(placeWarning),
  };
  const required = spec.require;
  if (!required) return judged;
  const missed = verdicts.filter(({ verdict }) => !meets(verdict, required));
  if (missed.length > 0) {
    const stems = new Intl.ListFormat('en').format(missed.map(({ stem, verdict }) => `${verdict} for "${stem}"`));
    const detail = `The job requires ${required}, but the verdict is ${stems}. Its files were written all the same.`;
    judged.warnings.push({ code: 'requirement-missed', detail });
  }
  return { ...judged, requirement: { verdict: required, met: missed.length === 0 } };
}

/** As `m:ss.s`, or `h:mm:ss.s` from an hour on. */
function clockOf(seconds: number): string {
  return new Date(100 * Math.round(10 * seconds))
    .toISOString()
    .slice(11, 21)
    .replace(/^(00:)?0?/, '');
}
