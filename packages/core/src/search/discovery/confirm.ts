// The waveform's part: the search for copies, on just the excerpts that a fingerprint proposes.
import type { Effort } from '@sunder/contracts/presets';
import type { AudioReader } from '@sunder/dsp/audio';
import type { OnProgress } from '../../inputs.ts';
import type { CopyLocation, CopyPiece } from '../../timeline/location.ts';
import { referenceSecondsAt } from '../../timeline/path.ts';
import {
  byStart,
  clipped,
  hullOf,
  type Stretch,
  secondsOf,
  sharedSecondsOf,
  totalSecondsOf,
  uncoveredPartsOf,
} from '../../timeline/stretches.ts';
import { locateCopies } from '../copies/locate-copies.ts';
import { aroundMutes } from '../copies/mutes.ts';
import { pairsOf } from '../copies/probe.ts';
import { mixtureSignalsOf, searchSignalsOf } from '../copies/search-signals.ts';
import type { Proposal } from '../fingerprint/proposals.ts';

/** The part of a recording that may be searched. */
export interface Bounded extends Stretch {
  readonly audio: AudioReader;
}

/** Searched on either side of a proposal, whose fingerprint may have shown in one pause alone. */
const MARGIN_SECONDS = 10;
/** A use that ends this near the excerpt's end may go on under dialogue, so the search widens. */
const EDGE_SECONDS = 3;
/** How near a piece's path must lie to another's, and to a proposal's, to be the same. */
const SAME_PATH_SECONDS = { piece: 0.001, proposal: 0.08 };
/** A path is not trusted further than this beyond the waveform that gave it. */
const MOST_ADDED_SECONDS = 4;
/** Dialogue can hide a quiet use for this long. */
const LONGEST_GAP_SECONDS = 12;
/** A proposal adds nothing where known uses leave less of it than this. */
const LEAST_NEW_SECONDS = 1;
/** Of a passage that the track itself repeats, the second best place is tried too if it has this share of the score. */
const RIVAL_SHARE = 0.9;
/** Each failure costs a search, so a track is given up after so many of them in a row. */
const MOST_FAILURES = 3;
/** A note or a sample that two tracks share matches briefly, and is no use of either. */
const LEAST_USE_SECONDS = 1.5;

export function whole(audio: AudioReader): Bounded {
  return { audio, startSeconds: 0, endSeconds: audio.sampleCount / audio.sampleRateHz };
}

/** The rate at which a track is enough for a search in a mixture of this rate. */
export function searchRateFor(mixture: AudioReader): number {
  const rateHz = mixtureSignalsOf(mixture).plain.sampleRateHz;
  return Number.isInteger(rateHz) ? rateHz : mixture.sampleRateHz;
}

/**
 * The uses of a track that its proposals lead to. None counts unless one that reaches `shortlistScore` is confirmed.
 * At the best effort, a track that is found is then sought by its waveform through the whole mixture.
 */
export function confirmTrack(
  mixture: AudioReader,
  track: AudioReader,
  { proposals, shortlistScore, effort }: { proposals: readonly Proposal[]; shortlistScore: number; effort: Effort },
  onProgress: OnProgress,
): CopyPiece[] {
  const signals = searchSignalsOf(track);
  const [heard, sought] = [mixtureSignalsOf(mixture).plain, signals.plain].map(whole);
  const sorted = proposals.toSorted((a, b) => b.score - a.score);
  const pieces: CopyPiece[] = [];
  const areNew = (found: readonly CopyPiece[]): CopyPiece[] =>
    found.filter((piece) => secondsOf(piece) >= LEAST_USE_SECONDS && isMostlyOutside(piece, pieces));
  let failures = 0;
  for (const [rank, proposal] of sorted.entries()) {
    if (failures === MOST_FAILURES || (pieces.length === 0 && proposal.score < shortlistScore)) break;
    if (
      uncoveredPartsOf(proposal, pieces).every(
        (part) => secondsOf(part) < Math.min(LEAST_NEW_SECONDS, secondsOf(proposal) / 2),
      )
    )
      continue;
    const rival = sorted
      .slice(rank + 1)
      .find(
        (other) =>
          other.score > RIVAL_SHARE * proposal.score &&
          !isMostlyOutside(other, [proposal]) &&
          !isOnPathOf(other, proposal),
      );
    const [found] = [proposal, ...(rival ? [rival] : [])]
      .map((each) => areNew(confirmProposal(heard, sought, each, () => onProgress(rank / sorted.length))))
      .sort((a, b) => evidenceOf(b) - evidenceOf(a));
    pieces.push(...found);
    if (found.length > 0) failures = 0;
    else if (!continuesUse(pieces, proposal) && proposal.score < 2 * shortlistScore) failures++;
  }
  if (effort === 'best' && pieces.length > 0)
    pieces.push(...areNew(locateCopies(heard.audio, sought.audio, () => onProgress(1)).pieces));
  // A proposal may reach across a mute, and join the pieces on its two sides again.
  const search = pairsOf(mixtureSignalsOf(mixture), signals);
  const parts = pieces.flatMap((piece) => aroundMutes(search, piece, () => onProgress(1)));
  signals.release();
  return parts.sort(byStart);
}

/** The uses around a proposal, the longest first. */
export function confirmProposal(mixture: Bounded, track: Bounded, proposal: Proposal, onStep: () => void): CopyPiece[] {
  let [inMixture, inTrack]: Stretch[] = [proposal, trackStretchOf(proposal)];
  for (let margin = MARGIN_SECONDS; ; margin *= 2) {
    const heard = excerptOf(mixture, hullOf([inMixture], margin));
    const sought = excerptOf(track, hullOf([inTrack], margin * Math.max(1, proposal.tempo)));
    const pieces = locateCopies(heard.audio, sought.audio, onStep)
      .pieces.map((piece) => shifted(piece, heard.startSeconds, sought.startSeconds))
      .filter((piece) => sharedSecondsOf(piece, inMixture) > 0);
    if (pieces.length === 0) return pieces;
    const [found, source] = [hullOf(pieces), hullOf(pieces.map(sourceOf))];
    if (!reachesEdge(found, heard, mixture) && !reachesEdge(source, sought, track)) return completed(pieces, proposal);
    [inMixture, inTrack] = [hullOf([inMixture, found]), hullOf([inTrack, source])];
  }
}

/**
 * The waveform is lost under loud dialogue sooner than the peaks are, so a piece takes in the others
 * on its path, and what a proposal on its path covers beyond its ends.
 */
function completed(pieces: readonly CopyPiece[], proposal: Proposal): CopyPiece[] {
  const kept: CopyPiece[] = [];
  for (const piece of pieces.toSorted((a, b) => secondsOf(b) - secondsOf(a))) {
    const middle = (piece.startSeconds + piece.endSeconds) / 2;
    const trackSeconds = referenceSecondsAt(piece.path, middle);
    const isOnPath = ({ path }: CopyPiece): boolean =>
      Math.abs(referenceSecondsAt(path, middle) - trackSeconds) < SAME_PATH_SECONDS.piece;
    const isProposed = Math.abs(trackSecondsAt(proposal, middle) - trackSeconds) < SAME_PATH_SECONDS.proposal;
    const reach = isProposed ? clipped(hullOf([piece, proposal]), hullOf([piece], MOST_ADDED_SECONDS)) : piece;
    const at = isProposed ? kept.findIndex(isOnPath) : -1;
    // It does not grow into a piece from elsewhere in the track: that is an edit.
    const edits = pieces.filter((other) => !isOnPath(other));
    const grown = uncoveredPartsOf(reach, edits).find((part) => sharedSecondsOf(part, piece) >= secondsOf(piece));
    if (at >= 0) kept[at] = { ...kept[at], ...hullOf([kept[at], grown ?? piece]) };
    else kept.push({ ...piece, ...grown });
  }
  return kept;
}

/** Lengthens the piece on whose path a proposal lies. Chance hardly puts one there, so that needs no waveform. */
function continuesUse(pieces: CopyPiece[], proposal: Proposal): boolean {
  const { startSeconds, trackStartSeconds } = proposal;
  const at = pieces.findIndex(
    (piece) =>
      sharedSecondsOf(piece, proposal) > -LONGEST_GAP_SECONDS &&
      Math.abs(referenceSecondsAt(piece.path, startSeconds) - trackStartSeconds) < SAME_PATH_SECONDS.proposal &&
      pieces.every((other) => other === piece || sharedSecondsOf(other, hullOf([piece, proposal])) <= 0),
  );
  if (at >= 0) pieces[at] = { ...pieces[at], ...hullOf([pieces[at], proposal]) };
  return at >= 0;
}

/** In proportion to the square of their significance. */
function evidenceOf(pieces: readonly CopyPiece[]): number {
  return pieces.reduce((sum, { confidence }) => sum + 1 / (1 - confidence), 0);
}

function trackSecondsAt({ trackStartSeconds, tempo, startSeconds }: Proposal, mixtureSeconds: number): number {
  return trackStartSeconds + tempo * (mixtureSeconds - startSeconds);
}

function isOnPathOf(other: Proposal, proposal: Proposal): boolean {
  return Math.abs(trackSecondsAt(proposal, other.startSeconds) - other.trackStartSeconds) < SAME_PATH_SECONDS.proposal;
}

/** What a survey would have found, had it searched for a reference with these uses. */
export function locationOf(pieces: CopyPiece[], kind: 'recording' | 'version'): CopyLocation {
  const seconds = totalSecondsOf(pieces);
  const evidence = `Its fingerprint led to ${seconds.toFixed(1)} s of its waveform, in ${pieces.length} ${pieces.length === 1 ? 'piece' : 'pieces'}.`;
  const confidence = Math.max(0, ...pieces.map((piece) => piece.confidence));
  return { pieces: pieces.toSorted(byStart), kind: pieces.length > 0 ? kind : null, confidence, evidence };
}

export function trackStretchOf(proposal: Proposal): Stretch {
  const { trackStartSeconds, tempo } = proposal;
  return { startSeconds: trackStartSeconds, endSeconds: trackStartSeconds + tempo * secondsOf(proposal) };
}

/** The stretch of the reference that a piece plays. */
export function sourceOf({ path, startSeconds, endSeconds }: CopyPiece): Stretch {
  return { startSeconds: referenceSecondsAt(path, startSeconds), endSeconds: referenceSecondsAt(path, endSeconds) };
}

export function isMostlyOutside(stretch: Stretch, others: readonly Stretch[]): boolean {
  return totalSecondsOf(uncoveredPartsOf(stretch, others)) > secondsOf(stretch) / 2;
}

function reachesEdge(found: Stretch, excerpt: Stretch, bounds: Stretch): boolean {
  const wider = clipped(hullOf([found], EDGE_SECONDS), bounds);
  // An excerpt's ends are rounded to samples.
  return wider.startSeconds < excerpt.startSeconds - 0.01 || wider.endSeconds > excerpt.endSeconds + 0.01;
}

function excerptOf(recording: Bounded, wanted: Stretch): Bounded {
  const { sampleRateHz, channelCount } = recording.audio;
  const { startSeconds, endSeconds } = clipped(wanted, recording);
  const first = Math.round(startSeconds * sampleRateHz);
  const sampleCount = Math.max(0, Math.round(endSeconds * sampleRateHz) - first);
  const read = (start: number, count: number): Float32Array[] =>
    recording.audio
      .read(first + start, count)
      .map((samples) => samples.fill(0, 0, Math.max(0, -start)).fill(0, Math.max(0, sampleCount - start)));
  return { audio: { sampleRateHz, channelCount, sampleCount, read }, startSeconds: first / sampleRateHz, endSeconds };
}

function shifted(piece: CopyPiece, mixtureSeconds: number, referenceSeconds: number): CopyPiece {
  return {
    ...piece,
    startSeconds: piece.startSeconds + mixtureSeconds,
    endSeconds: piece.endSeconds + mixtureSeconds,
    path: piece.path.map(([mixture, reference]) => [mixture + mixtureSeconds, reference + referenceSeconds]),
  };
}
