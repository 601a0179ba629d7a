// A library holds a track's instrumental, its edits and its remaster, and the waveform confirms them all at once.
import type { AudioReader } from '@sunder/dsp/audio';
import { keepPhases } from '@sunder/dsp/spectrum';
import { type Framing, stft } from '@sunder/dsp/stft';
import type { ComplexMatrix } from '@sunder/kernels/matrix';
import { Scope } from '@sunder/kernels/memory';
import type { CopyPiece } from '../../timeline/location.ts';
import { positionsAlong } from '../../timeline/path.ts';
import { readAlong } from '../../timeline/read-along.ts';
import { clipped, type Stretch, secondsOf, sharedSecondsOf, uncoveredPartsOf } from '../../timeline/stretches.ts';
import { mixtureSignalsOf, searchSignalsOf } from '../copies/search-signals.ts';

export interface Contender {
  readonly audio: AudioReader;
  readonly pieces: readonly CopyPiece[];
  /** The user named it, so it keeps all its uses. */
  readonly isNamed: boolean;
}

interface Claim {
  readonly contender: Contender;
  /** The contender's search signal. */
  readonly signal: AudioReader;
  readonly piece: CopyPiece;
}

const FRAMING: Framing = { frameSamples: 512, hopSamples: 256, window: 'hann' };
/** A filter is fitted afresh to each block. Longer blocks tell rivals apart better, and follow a moving room worse. */
const BLOCK_SECONDS = 8;
/** Uses that share less are a crossfade. What is left of a loser counts as a use from twice this length. */
const OVERLAP_SECONDS = 1;
/** Two tracks are alike where one cancels this share of the other. */
const ALIKE_SHARE = 0.05;
/** Or where the weaker has this share of its likeness to the mixture in the winner: they share a drum loop or a stem. */
const EXPLAINED_SHARE = 0.5;

/** The pieces that each contender keeps: where two play the same sound, the one that cancels more of the mixture. */
export function settleRivals(
  mixture: AudioReader,
  contenders: readonly Contender[],
  onStep: () => void,
): CopyPiece[][] {
  const heard = mixtureSignalsOf(mixture).plain;
  const signals = contenders.map(({ audio }) => searchSignalsOf(audio));
  const claims = contenders.flatMap((contender, index) =>
    contender.pieces.map((piece): Claim => ({ contender, signal: signals[index].plain, piece })),
  );
  const meet = (a: Claim, b: Claim): boolean =>
    a.contender !== b.contender && sharedSecondsOf(a.piece, b.piece) > OVERLAP_SECONDS;
  const meritOf = (claim: Claim): number => {
    if (claim.contender.isNamed) return Number.MAX_VALUE;
    const isContested = claims.some((other) => meet(claim, other));
    return isContested ? cancelledSeconds({ signal: heard }, claim, claim.piece, onStep) : 0;
  };
  const areAlike = (a: Claim, b: Claim): boolean => {
    // A stretched use has no waveform to compare. Two tracks that are stretched alike at one time are taken for one.
    if (a.piece.stretch || b.piece.stretch) return true;
    const shared = clipped(a.piece, b.piece);
    const explained = EXPLAINED_SHARE * cancelledSeconds({ signal: heard }, a, shared, onStep);
    return cancelledSeconds(a, b, shared, onStep) > Math.min(explained, ALIKE_SHARE * secondsOf(shared));
  };

  const kept: Claim[] = [];
  const ranked = claims.map((claim) => ({ claim, merit: meritOf(claim) })).sort((a, b) => b.merit - a.merit);
  for (const { claim } of ranked) {
    const winners = claim.contender.isNamed ? [] : kept.filter((other) => meet(claim, other) && areAlike(claim, other));
    const parts = uncoveredPartsOf(
      claim.piece,
      winners.map(({ piece }) => piece),
    );
    for (const part of parts.filter((each) => winners.length === 0 || secondsOf(each) > 2 * OVERLAP_SECONDS))
      kept.push({ ...claim, piece: { ...claim.piece, ...part } });
  }
  for (const each of signals) each.release();
  return contenders.map((contender) => kept.filter((claim) => claim.contender === contender).map(({ piece }) => piece));
}

type Sound = { readonly signal: AudioReader; readonly piece?: CopyPiece };

/**
 * The share of one sound that a filtered other cancels, times the seconds. Every bin is brought to one level first, so
 * that loud dialogue counts only for the bins that it fills.
 */
function cancelledSeconds(a: Sound, b: Sound, stretch: Stretch, onStep: () => void): number {
  const rateHz = a.signal.sampleRateHz;
  const blockCount = Math.ceil(secondsOf(stretch) / BLOCK_SECONDS);
  const blockSamples = Math.ceil((secondsOf(stretch) * rateHz) / blockCount);
  let sum = 0;
  for (let block = 0; block < blockCount; block++) {
    onStep();
    using scope = new Scope();
    const start = Math.round(stretch.startSeconds * rateHz) + block * blockSamples;
    const [first, second] = [a, b].map(({ signal, piece }) => {
      const [samples] = piece
        ? readAlong(signal, positionsAlong(piece.path, start, blockSamples, rateHz))
        : signal.read(start, blockSamples);
      const spectrum = scope.own(stft(scope.own(samples), FRAMING));
      keepPhases(spectrum);
      return spectrum;
    });
    sum += meanCoherence(first, second);
  }
  return (secondsOf(stretch) * sum) / blockCount;
}

/** The mean over bins of |mean over frames of a·conj(b)|², less the 1 / frames that chance gives. */
function meanCoherence(a: ComplexMatrix, b: ComplexMatrix): number {
  const { rows, columns } = a.real;
  let sum = 0;
  for (let bin = 0; bin < rows; bin++) {
    let [real, imaginary] = [0, 0];
    for (let at = bin; at < rows * columns; at += rows) {
      real += a.real.data[at] * b.real.data[at] + a.imaginary.data[at] * b.imaginary.data[at];
      imaginary += a.imaginary.data[at] * b.real.data[at] - a.real.data[at] * b.imaginary.data[at];
    }
    sum += (real * real + imaginary * imaginary) / columns ** 2;
  }
  return sum / rows - 1 / columns;
}
