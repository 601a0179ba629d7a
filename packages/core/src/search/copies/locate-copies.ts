import type { Match, ReferenceAlignment } from '@sunder/contracts/findings';
import type { AudioReader } from '@sunder/dsp/audio';
import { type OnProgress, progressWithin } from '../../inputs.ts';
import type { CopyLocation, CopyPiece } from '../../timeline/location.ts';
import { referenceSecondsAt } from '../../timeline/path.ts';
import { byStart, secondsOf, totalSecondsOf } from '../../timeline/stretches.ts';
import { indexLandmarks } from '../fingerprint/landmark-index.ts';
import { seedFinderOf } from '../fingerprint/seeds.ts';
import { glimpsesBentUse, withBentUses } from './bent/bent-uses.ts';
import { chooseRuns } from './choose-runs.ts';
import { withoutFalseFillers } from './fillers.ts';
import { type CopySearch, findTracks, glimpsesTrack } from './find-tracks.ts';
import { measureUse } from './measure-use.ts';
import { aroundMutes } from './mutes.ts';
import { type Pair, pairsOf } from './probe.ts';
import { mixtureSignalsOf, searchSignalsOf } from './search-signals.ts';
import { type Trace, traceRun } from './trace-run.ts';

/** A run counts from here, in standard deviations above chance. */
const LEAST_SIGNIFICANCE = 8;
const BRIEF_SECONDS = 1;
/** A reference is a version when the mixture lacks more than this share of its spectrogram. */
const VERSION_SHARE = 0.001;
/** Two pieces are one use if they lie this close in the mixture, and less than a video frame off each other's line. */
const SEAM_SECONDS = 0.3;
const SLIP_SECONDS = 0.015;
/** The share of a search's time that goes into its index. */
const INDEX_SHARE = 0.15;

/** Finds each use of a reference's very waveform in a mixture of the same rate. Both may have any length. */
export function locateCopies(mixture: AudioReader, reference: AudioReader, onProgress: OnProgress): CopyLocation {
  return withSearch(mixture, reference, onProgress, (search) => locate(search, { mixture, reference }, onProgress));
}

/** The same, but it gives up, with null, where a look at a part of the mixture finds nothing. */
export function locateIfGlimpsed(
  mixture: AudioReader,
  reference: AudioReader,
  onProgress: OnProgress,
): CopyLocation | null {
  const onStep = (): void => onProgress(INDEX_SHARE);
  return withSearch(mixture, reference, onProgress, (search) =>
    glimpsesTrack(search, onStep) || glimpsesBentUse(search, onStep)
      ? locate(search, { mixture, reference }, onProgress)
      : null,
  );
}

function withSearch<Result>(
  mixture: AudioReader,
  reference: AudioReader,
  onProgress: OnProgress,
  use: (search: CopySearch) => Result,
): Result {
  const signals = { mixture: mixtureSignalsOf(mixture), reference: searchSignalsOf(reference) };
  const result = use({
    ...pairsOf(signals.mixture, signals.reference),
    findSeeds: seedFinderOf(indexLandmarks(signals.reference.plain, progressWithin(onProgress, 0, INDEX_SHARE))),
  });
  signals.reference.release();
  return result;
}

function locate(search: CopySearch, files: Pair, onProgress: OnProgress): CopyLocation {
  const { plain, pair } = search;
  const tracks = findTracks(search, progressWithin(onProgress, INDEX_SHARE, 0.85));
  const stillHere = (): void => onProgress(0.85);
  const steady = chooseRuns(pair, tracks, stillHere)
    .map((run) => traceRun(pair, run))
    .filter((trace) => isSure(trace));
  const traces = withBentUses(search, steady, stillHere).sort(byStart);
  if (traces.length === 0) {
    onProgress(1);
    return { pieces: [], kind: null, confidence: 0, evidence: 'No stretch of its waveform is in the mixture.' };
  }

  const measured = traces.map((trace, index) => {
    const onStep = (): void => onProgress(0.85 + (0.14 * index) / traces.length);
    return { ...trace, ...measureUse(files, plain, trace, traces.length, onStep) };
  });
  const kept = withoutFalseFillers(measured, VERSION_SHARE);
  const ownShare = kept.reduce((sum, use) => sum + use.ownShare * secondsOf(use), 0) / totalSecondsOf(kept);
  const significance = Math.sqrt(kept.reduce((sum, use) => sum + use.significance ** 2, 0));
  const kind = ownShare > VERSION_SHARE ? 'version' : 'recording';
  const nearlyDone = (): void => onProgress(0.99);
  // A version runs on through a scene of dialogue alone.
  const uses = kept
    .flatMap((use) => {
      const parts = kind === 'version' ? [use] : aroundMutes(search, use, nearlyDone);
      if (parts.length === 1) return parts;
      return parts.map((part) => ({ ...part, ...measureUse(files, plain, part, kept.length, nearlyDone) }));
    })
    .sort(byStart);
  const found = `Its waveform is in the mixture for ${totalSecondsOf(uses).toFixed(1)} s, in ${uses.length} ${uses.length > 1 ? 'pieces' : 'piece'}`;
  const own = kind === 'version' ? 'with sounds of its own that the mixture lacks' : 'with no sound of its own';
  onProgress(1);
  return {
    pieces: uses.map(({ startSeconds, endSeconds, path, stretch, gainDb, significance }) => {
      return {
        startSeconds,
        endSeconds,
        path,
        ...(stretch && { stretch }),
        gainDb,
        confidence: confidenceOf(significance),
      };
    }),
    kind,
    confidence: confidenceOf(significance),
    evidence: `${found}, ${own}.`,
  };
}

function isSure({ startSeconds, endSeconds, significance }: Trace): boolean {
  const seconds = endSeconds - startSeconds;
  // One syllable or one note can match another by luck, well beyond what noise would.
  return seconds > 0 && significance >= LEAST_SIGNIFICANCE * (seconds < BRIEF_SECONDS ? 1.75 : 1);
}

/** A quarter for a match that barely counts, and 0.9 from three times as significant. Not a probability. */
function confidenceOf(significance: number): number {
  return 1 - 0.75 * (LEAST_SIGNIFICANCE / significance) ** 2;
}

/** The cue sheet. A location is in seconds, so the rate only rounds its times to whole samples. */
export function matchesOf(location: CopyLocation, referenceId: string, sampleRateHz: number): Match[] {
  return continuousUsesOf(location.pieces).map((pieces) => {
    const [first, last] = [pieces[0], pieces[pieces.length - 1]];
    // A piece may reach a little before the mixture's first sample.
    const [startSeconds, endSeconds] = [Math.max(0, first.startSeconds), last.endSeconds];
    const [from, to] = [referenceSecondsAt(first.path, startSeconds), referenceSecondsAt(last.path, endSeconds)];
    const { gainDb, confidence } = pieces.reduce((best, piece) => (piece.confidence > best.confidence ? piece : best));
    return {
      reference: referenceId,
      mixtureStartSeconds: onSample(startSeconds, sampleRateHz),
      mixtureEndSeconds: onSample(endSeconds, sampleRateHz),
      referenceStartSeconds: onSample(from, sampleRateHz),
      referenceEndSeconds: onSample(to, sampleRateHz),
      speed: (to - from) / (endSeconds - startSeconds),
      gainDb,
      confidence,
    };
  });
}

/** A microphone that is moved, or a rare splice, shifts a use by too little to hear. Its pieces are then one row. */
function continuousUsesOf(pieces: readonly CopyPiece[]): CopyPiece[][] {
  const uses: CopyPiece[][] = [];
  for (const piece of pieces) {
    const { startSeconds, endSeconds, path } = piece;
    const last = uses.at(-1)?.at(-1);
    const continues =
      last &&
      startSeconds - last.endSeconds < SEAM_SECONDS &&
      endSeconds > last.endSeconds &&
      Math.abs(referenceSecondsAt(last.path, startSeconds) - referenceSecondsAt(path, startSeconds)) < SLIP_SECONDS;
    if (continues) uses[uses.length - 1].push(piece);
    else uses.push([piece]);
  }
  return uses;
}

export function alignmentOf(location: CopyLocation, sampleRateHz: number): ReferenceAlignment {
  const path = location.pieces.flatMap(({ startSeconds, endSeconds, path }) => {
    const corners = path.map(([seconds]) => seconds).filter((at) => at > startSeconds && at < endSeconds);
    return [startSeconds, ...corners, endSeconds].map((seconds): [number, number] => [
      onSample(seconds, sampleRateHz),
      onSample(referenceSecondsAt(path, seconds), sampleRateHz),
    ]);
  });
  return { method: 'waveform', path };
}

function onSample(seconds: number, sampleRateHz: number): number {
  return Math.max(0, Math.round(seconds * sampleRateHz) / sampleRateHz);
}
