// A use is bent if its time does not run steadily near the reference's: it has wow, a speed far from 1, or a change of
// tempo or pitch alone. The search by waveform finds only scraps of it, or nothing.
import { referenceSecondsAt } from '../../../timeline/path.ts';
import { secondsOf, sharedSecondsOf } from '../../../timeline/stretches.ts';
import type { CopySearch } from '../find-tracks.ts';
import type { Trace } from '../trace-run.ts';
import { type Hint, isPromising, proposalNear, proposalsIn, SHORTEST_REFERENCE_SAMPLES } from './find-proposals.ts';
import { type Course, followLine, lineThrough, SIGHTING_SAMPLES } from './follow-line.ts';
import { type Proposal, WINDOW_SAMPLES } from './propose-lines.ts';
import { type Line, referenceSampleOn } from './relief.ts';
import { significanceOf, traceCourse } from './trace-course.ts';

/** A trace this long, with no more than a corner in as long, is no scrap. */
const FIRM_SECONDS = 3;
/** How far a grain, and a trace of the same waveform, may lie from a path. */
const GRAIN_SECONDS = 0.08;
const WAVE_SECONDS = 0.001;
/** Two courses on one line are one use, if no more than this lies between them. */
const LONGEST_GAP_SAMPLES = 8 * SIGHTING_SAMPLES;
/** Two uses may share this much, as in a crossfade. */
const OVERLAP_SECONDS = 1;
const NEARBY_SIGHTINGS = 6;
const GLIMPSED_WINDOWS = 2;

/** The traces, with the bent uses that lie between them, and in place of the scraps of those. */
export function withBentUses(search: CopySearch, traces: Trace[], onStep: () => void): Trace[] {
  if (search.plain.reference.sampleCount < SHORTEST_REFERENCE_SAMPLES) return traces;
  const rateHz = search.plain.mixture.sampleRateHz;
  const courses: Course[] = [];
  const isFollowed = (hint: Hint): boolean => courses.some((course) => liesOn(course, hint, GRAIN_SECONDS * rateHz));
  const pursue = (proposal: Proposal): void => {
    const course = isPromising(proposal) && !isFollowed(proposal) && followLine(search.plain, proposal, onStep);
    if (course) join(courses, course, GRAIN_SECONDS * rateHz);
  };
  for (const scrap of traces.filter((trace) => !isFirm(trace)).sort((a, b) => b.significance - a.significance)) {
    const seconds = (scrap.startSeconds + scrap.endSeconds) / 2;
    const hint = { mixtureSample: seconds * rateHz, referenceSample: referenceSecondsAt(scrap.path, seconds) * rateHz };
    if (!isFollowed(hint)) pursue(proposalNear(search, hint));
  }
  const known = [
    ...traces.filter(isFirm).map((trace) => [trace.startSeconds * rateHz, trace.endSeconds * rateHz]),
    ...courses.map((course) => [course.startSample, course.endSample]),
  ];
  const open = windowsOutside(known, search.plain.mixture.sampleCount);
  for (const proposal of proposalsIn(search, open, Infinity, onStep).sort((a, b) => b.significance - a.significance))
    pursue(proposal);

  let kept = traces;
  const bent: Trace[] = [];
  for (const course of courses.sort((a, b) => evidenceOf(b) - evidenceOf(a))) {
    const whole = traceCourse(search, course, onStep);
    const trace = whole && besides(whole, [...bent, ...kept.filter((each) => isFirm(each) && !isPartOf(each, whole))]);
    if (!trace) continue;
    const covered = kept.filter((each) => sharedSecondsOf(each, trace) > secondsOf(each) / 2);
    if (!improvesOn(trace, covered)) continue;
    kept = kept.filter((each) => !covered.includes(each));
    bent.push(trace);
  }
  return [...kept, ...bent];
}

/** Whether the most promising few windows hold a bent use. */
export function glimpsesBentUse(search: CopySearch, onStep: () => void): boolean {
  const windows = windowsOutside([], search.plain.mixture.sampleCount);
  return proposalsIn(search, windows, GLIMPSED_WINDOWS, onStep).some((proposal) => {
    const course = followLine(search.plain, proposal, onStep);
    return course && traceCourse(search, course, onStep);
  });
}

function isFirm(trace: Trace): boolean {
  return secondsOf(trace) >= FIRM_SECONDS * (trace.path.length - 1);
}

function evidenceOf({ sightings }: Course): number {
  return sightings.reduce((sum, sighting) => sum + significanceOf(sighting) ** 2, 0);
}

/** The centres of windows that fill the gaps between these spans of samples. Gaps under half a window get none. */
function windowsOutside(spans: number[][], sampleCount: number): number[] {
  const centres: number[] = [];
  let from = 0;
  for (const [start, end] of [...spans.toSorted((a, b) => a[0] - b[0]), [sampleCount, sampleCount]]) {
    const count = Math.round((start - from) / WINDOW_SAMPLES);
    for (let at = 0; at < count; at++) centres.push(Math.round(from + ((at + 0.5) * (start - from)) / count));
    from = Math.max(from, end);
  }
  return centres;
}

function lineNear({ sightings }: Course, sample: number): Line {
  const at = sightings.findLastIndex((sighting) => sighting.mixtureSample <= sample);
  const nearest = sightings.slice(Math.max(0, at - NEARBY_SIGHTINGS), at + 1 + NEARBY_SIGHTINGS);
  return lineThrough(nearest, nearest[0]);
}

function liesOn(
  course: Course,
  { mixtureSample, referenceSample }: Hint,
  slackSamples: number,
  reachSamples = 0,
): boolean {
  if (mixtureSample < course.startSample - reachSamples || mixtureSample > course.endSample + reachSamples)
    return false;
  return Math.abs(referenceSampleOn(lineNear(course, mixtureSample), mixtureSample) - referenceSample) < slackSamples;
}

/** Adds a course, as one with any other that it continues. */
function join(courses: Course[], added: Course, slackSamples: number): void {
  const ends = [added.sightings[0], added.sightings[added.sightings.length - 1]];
  const at = courses.findIndex(
    (course) =>
      Math.abs(course.pitch - added.pitch) < 0.003 &&
      ends.some((end) => liesOn(course, end, slackSamples / 4, LONGEST_GAP_SAMPLES)),
  );
  if (at < 0) {
    courses.push(added);
    return;
  }
  const [known] = courses.splice(at, 1);
  const fresh = added.sightings.filter(
    ({ mixtureSample: sample }) => sample < known.startSample || sample > known.endSample,
  );
  const sightings = [...known.sightings, ...fresh].sort((a, b) => a.mixtureSample - b.mixtureSample);
  const startSample = Math.min(known.startSample, added.startSample);
  const endSample = Math.max(known.endSample, added.endSample);
  join(courses, { sightings, startSample, endSample, pitch: known.pitch }, slackSamples);
}

function isPartOf(part: Trace, whole: Trace): boolean {
  const slackSeconds = whole.stretch ? GRAIN_SECONDS : WAVE_SECONDS;
  const seconds = (part.startSeconds + part.endSeconds) / 2;
  return Math.abs(referenceSecondsAt(part.path, seconds) - referenceSecondsAt(whole.path, seconds)) < slackSeconds;
}

/** The trace without its ends that others hold. Null if they hold most of it: the music repeats itself there. */
function besides(trace: Trace, others: Trace[]): Trace | null {
  let { startSeconds, endSeconds } = trace;
  for (const other of others.filter((each) => sharedSecondsOf(each, trace) > OVERLAP_SECONDS)) {
    if (other.startSeconds - trace.startSeconds < trace.endSeconds - other.endSeconds)
      startSeconds = Math.max(startSeconds, other.endSeconds);
    else endSeconds = Math.min(endSeconds, other.startSeconds);
  }
  return endSeconds - startSeconds > Math.max(OVERLAP_SECONDS, secondsOf(trace) / 4)
    ? { ...trace, startSeconds, endSeconds }
    : null;
}

/** The search by waveform places a montage's edits better, so its pieces stand unless this joins or outgrows them. */
function improvesOn(trace: Trace, covered: Trace[]): boolean {
  const parts = covered.filter((each) => isPartOf(each, trace));
  const unheardSeconds = covered.reduce((left, each) => left - sharedSecondsOf(each, trace), secondsOf(trace));
  const foreignSeconds = covered.reduce((sum, each) => sum + (parts.includes(each) ? 0 : secondsOf(each)), 0);
  const isStraight = !trace.stretch && trace.path.length === 2;
  if (isStraight && foreignSeconds > OVERLAP_SECONDS) return false;
  return unheardSeconds > OVERLAP_SECONDS || (parts.length > 1 && (parts.length > 2 || foreignSeconds === 0));
}
