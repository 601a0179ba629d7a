// What the report tells a mixer about a result: the file, the likeliest cause, the times, and what to bring instead.
import { REPEATS_STEM } from '@sunder/contracts/catalog';
import type { Match, StemVerdict, Warning } from '@sunder/contracts/findings';
import { SPOT_CAUSES } from '@sunder/contracts/verdicts';
import { titleOf } from '../inputs.ts';
import { type Hole, stretchOf } from './holes.ts';
import type { JudgedReference, JudgedStem, Outline } from './judged-stems.ts';
import { overlapSecondsOf, type Stretch } from './readings.ts';
import type { StemTimeline } from './stem-timeline.ts';

export type TimeFormat = (seconds: number) => string;

/** A message lists this many stretches. The stem's spots hold them all. */
const MOST_STRETCHES = 3;
const BETTER_REFERENCES = {
  recording: ', or bring the very master that was used',
  version: ', or bring the track itself, or more mixes in which it plays',
  bleed: '',
};

interface Findings {
  readonly stem: JudgedStem;
  readonly matches: readonly Match[];
  readonly holes: readonly Hole[];
  readonly timeline: StemTimeline;
}

/** What each reference of a stem lacks. */
export function warningsOfStem({ stem, matches, holes, timeline }: Findings, formatTime: TimeFormat): Warning[] {
  return stem.references.flatMap((reference) => {
    const { id } = reference;
    const warn = (code: string, stretches: readonly Stretch[], say: (times: string) => string): Warning[] => {
      if (stretches.length === 0) return [];
      const detail = `${titleOf(reference)} ${say(timesOf(stretches, formatTime))}`;
      return [{ code, reference: id, detail, startSeconds: stretches[0][0], endSeconds: stretches[0][1] }];
    };
    const own = (stretches: readonly Stretch[]): Stretch[] =>
      stretches.filter((stretch) => referenceAt(matches, stretch) === id);
    const lacking = holes.filter((hole) => hole.reference === id && hole.isLacking).map(({ stretch }) => stretch);
    return [
      ...warn(
        'reference-incomplete',
        lacking,
        (times) =>
          `is probably another edit: it lacks what the mixture plays ${times}, so it takes nothing out there. Bring the full-length track, or a version that has that scene.`,
      ),
      ...warn(
        'reference-mono',
        own(timeline.narrow),
        (times) =>
          `is mono, but the mixture plays it in stereo ${times}, so its width cannot be subtracted. Bring the stereo master.`,
      ),
      ...warn(
        'reference-instrumental',
        own(timeline.singing),
        (times) =>
          `may be the instrumental of a song: a voice or solo that is in tune with it stays behind ${times}. If that should go too, bring the full mix.`,
      ),
    ];
  });
}

export function audibleWarning(
  stem: JudgedStem,
  { spots, identifiable }: StemVerdict,
  matches: readonly Match[],
  { plan: { locations }, formatTime }: { readonly plan: Outline; readonly formatTime: TimeFormat },
): Warning {
  const [worst] = spots;
  const stretch: Stretch = worst ? [worst.startSeconds, worst.endSeconds] : stretchOf(matches[0]);
  const reference = stem.references.find(({ id }) => id === referenceAt(matches, stretch)) ?? stem.references[0];
  const cause = worst?.cause && worst.cause !== 'still-identifiable' ? `, where ${SPOT_CAUSES[worst.cause]}` : '';
  const decibels = Math.floor(worst?.reductionDb ?? 0);
  const figure = decibels > 0 ? ` It is turned down by about ${decibels} dB there.` : '';
  const isTheme = stem.name === REPEATS_STEM && reference.id.includes('@');
  const title = isTheme ? 'A theme that repeats' : titleOf(reference);
  const advice = BETTER_REFERENCES[locations[reference.id]?.kind ?? 'recording'];
  const detail = `${title} can still be heard${identifiable ? ' and identified' : ''} in what is left, most of all ${timesOf([stretch], formatTime)}${cause}.${figure} Listen before you deliver${advice}.`;
  return { code: 'result-audible', reference: reference.id, detail, startSeconds: stretch[0], endSeconds: stretch[1] };
}

export function silentWarning(reference: JudgedReference): Warning {
  const detail = `${titleOf(reference)} is probably the wrong file: it seemed to match, but its stem is silent.`;
  return { code: 'reference-not-found', reference: reference.id, detail };
}

/** The id of the reference whose use covers most of a stretch, or else lies nearest to it. */
function referenceAt(matches: readonly Match[], stretch: Stretch): string | undefined {
  const nearness = (use: Stretch): number =>
    overlapSecondsOf(use, stretch) - Math.max(0, use[0] - stretch[1], stretch[0] - use[1]);
  return matches.toSorted((a, b) => nearness(stretchOf(b)) - nearness(stretchOf(a)))[0]?.reference;
}

function timesOf(stretches: readonly Stretch[], formatTime: TimeFormat): string {
  const listed = stretches
    .slice(0, MOST_STRETCHES)
    .map(([start, end]) => `from ${formatTime(start)} to ${formatTime(end)}`);
  const more = stretches.length > MOST_STRETCHES ? [`in ${stretches.length - MOST_STRETCHES} more places`] : [];
  return new Intl.ListFormat('en').format([...listed, ...more]);
}
