import type { Match, StemVerdict, Warning } from '@sunder/contracts/findings';
import { type Verdict, verdictOf, worstOf } from '@sunder/contracts/verdicts';
import { holesOf, stretchOf, type UsedReference } from './holes.ts';
import { type JudgedReference, type JudgedStem, judgedStemsOf, type Outline } from './judged-stems.ts';
import { audibleWarning, silentWarning, type TimeFormat, warningsOfStem } from './messages.ts';
import { blockSamplesFor, joinStretches, overlapSecondsOf, type Reading } from './readings.ts';
import { spotsOf } from './spots.ts';
import { StemTimeline } from './stem-timeline.ts';

export interface JudgedMatch extends Match {
  readonly verdict?: Verdict;
  readonly reductionDb?: number | null;
}

export interface Judgement {
  readonly verdicts: StemVerdict[];
  /** The plan's, less those of which nothing was taken out. */
  readonly matches: JudgedMatch[];
  readonly warnings: Warning[];
}

export interface JudgedJob {
  readonly plan: Outline & { readonly matches: readonly Match[] };
  readonly mixture: { readonly sampleRateHz: number; readonly sampleCount: number };
  readonly references: readonly JudgedReference[];
  /** Writes a time of the mixture for a message. */
  readonly formatTime: TimeFormat;
}

const UNMEASURED = { verdict: 'unmeasured', reductionDb: null } as const;

/** Joins the readings of all segments into a verdict for each reference's stem, and for each use. */
export function judgeJob(job: JudgedJob, readings: readonly Reading[]): Judgement {
  const stems = judgedStemsOf(job.plan, job.references);
  const judgements = stems.map((stem): Judgement => {
    const matches = job.plan.matches.filter((match) => stem.references.some(({ id }) => id === match.reference));
    const isSilent = !readings.some(({ soundingStems }) => soundingStems.includes(stem.name));
    if (stem.isMeasured && !isSilent) return judgeStem(job, stem, matches, readings);
    const wereFound = stem.references.filter(({ id }) => matches.some((match) => match.reference === id));
    return {
      verdicts: [{ stem: stem.name, ...UNMEASURED, spots: [] }],
      matches: isSilent ? [] : matches.map((match) => ({ ...match, ...UNMEASURED })),
      warnings: isSilent ? wereFound.map(silentWarning) : [],
    };
  });
  const judgedIds = new Set(stems.flatMap(({ references }) => references.map(({ id }) => id)));
  return {
    verdicts: judgements.flatMap(({ verdicts }) => verdicts),
    matches: [
      ...job.plan.matches.filter(({ reference }) => !judgedIds.has(reference)),
      ...judgements.flatMap(({ matches }) => matches),
    ].sort((a, b) => a.mixtureStartSeconds - b.mixtureStartSeconds),
    warnings: judgements.flatMap(({ warnings }) => warnings),
  };
}

function judgeStem(job: JudgedJob, stem: JudgedStem, found: readonly Match[], readings: readonly Reading[]): Judgement {
  const { sampleRateHz, sampleCount } = job.mixture;
  const mixtureSeconds = sampleCount / sampleRateHz;
  const timeline = new StemTimeline(stem.name, readings, blockSamplesFor(sampleRateHz) / sampleRateHz);
  const matches = found.flatMap((match) =>
    judgeUse(match, timeline, Object.hasOwn(job.plan.locations, match.reference)),
  );
  const used = stem.references.flatMap(({ id, audio }): UsedReference[] => {
    const kind = job.plan.references.find((finding) => finding.id === id)?.kind;
    if (!Object.hasOwn(job.plan.locations, id)) return [];
    const uses = matches.filter(({ reference }) => reference === id);
    const startsMidSound = readings.some(({ excerpts }) => excerpts.includes(id));
    const heard = readings.flatMap((reading) => reading.lost.filter(({ reference }) => reference === id));
    const lost = joinStretches(heard.map(({ stretch }) => stretch));
    return [
      { id, lost, startsMidSound, seconds: audio.sampleCount / sampleRateHz, isVersion: kind === 'version', uses },
    ];
  });
  const holes = holesOf(timeline, used, mixtureSeconds);
  const missedEnergy = holes.reduce((sum, { energy }) => sum + energy, 0);
  const reductionDb = timeline.reductionDbOf([0, Number.POSITIVE_INFINITY], missedEnergy);
  const verdicts = [verdictOf(reductionDb), ...matches.flatMap(({ verdict }) => verdict ?? [])];
  const verdict: StemVerdict = {
    stem: stem.name,
    // A hole is a use from which nothing was taken.
    verdict: missedEnergy > 0 ? 'audible' : (worstOf(verdicts) as Verdict),
    reductionDb,
    identifiable: timeline.identified.length > 0,
    spots: spotsOf(timeline, used, holes),
  };
  const warnings = warningsOfStem({ stem, matches, holes, timeline }, job.formatTime);
  if (verdict.verdict === 'audible') warnings.push(audibleWarning(stem, verdict, matches, job));
  return { verdicts: [verdict], matches, warnings };
}

/** None where the stem is silent. */
function judgeUse(match: Match, timeline: StemTimeline, holdsWaveform: boolean): JudgedMatch[] {
  if (!holdsWaveform) return [{ ...match, ...UNMEASURED }];
  const use = stretchOf(match);
  const reductionDb = timeline.reductionDbOf(use);
  if (reductionDb === null) return [];
  const remains = [...timeline.identified, ...timeline.singing].some(
    (stretch) => overlapSecondsOf(stretch, use) > timeline.blockSeconds,
  );
  return [
    { ...match, verdict: worstOf([verdictOf(reductionDb), remains ? 'traces' : 'clean']) as Verdict, reductionDb },
  ];
}
