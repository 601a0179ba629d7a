// Two uses of a theme, one in the mixture, and the path between them.
import type { Theme } from '@sunder/contracts/catalog';
import type { CopyPiece } from '../../timeline/location.ts';
import { type Path, referenceSecondsAt } from '../../timeline/path.ts';
import {
  clipped,
  hullOf,
  type Stretch,
  secondsOf,
  sharedSecondsOf,
  uncoveredPartsOf,
} from '../../timeline/stretches.ts';
import { isMostlyOutside, sourceOf } from './confirm.ts';
import { isAt, type Link, type Place } from './themes.ts';

export interface Pair {
  readonly piece: CopyPiece;
  /** The id of the further file that holds the other use, or null for the mixture. */
  readonly reference: string | null;
}

/** A path that strays less than this from the speed 1, about a sample of a search signal, has that speed. */
const STEADY_SECONDS = 1.5e-4;

export function inMixture({ startSeconds, endSeconds }: Stretch): Place {
  return { reference: null, startSeconds, endSeconds };
}

export function linkOf({ piece, reference }: Pair): Link {
  return [inMixture(piece), { reference, ...sourceOf(piece) }];
}

/** A short piece measures its speed roughly, and the error would grow as the piece does. */
export function steadied(piece: CopyPiece): CopyPiece {
  const { startSeconds, endSeconds } = piece;
  const lags = [startSeconds, (startSeconds + endSeconds) / 2, endSeconds].map(
    (seconds) => referenceSecondsAt(piece.path, seconds) - seconds,
  );
  if (lags.some((lag) => Math.abs(lag - lags[1]) > STEADY_SECONDS)) return piece;
  return { ...piece, path: [startSeconds, endSeconds].map((seconds) => [seconds, seconds + lags[1]]) };
}

/** Of two uses in the mixture, each is a version of the other. */
export function mirrored({ piece }: Pair): Pair {
  const path = inverseOf(piece.path);
  return { reference: null, piece: { ...piece, ...sourceOf(piece), path, gainDb: -piece.gainDb } };
}

/**
 * Two uses show their likeness only where neither has loud dialogue. Other pairs tell how far each goes on, so a pair
 * grows to all that its uses share, but for what another path between them holds: that is an edit.
 */
export function grownToUses(pairs: readonly Pair[], themes: readonly Theme[]): Pair[] {
  const uses = themes.flatMap((theme) => theme.uses);
  const placed = pairs
    .toSorted((a, b) => secondsOf(b.piece) - secondsOf(a.piece))
    .map((pair) => {
      const [here, there] = linkOf(pair).map((place) => uses.find((use) => isAt(use, place)) ?? place);
      return { pair, here, there };
    });
  const kept: Pair[] = [];
  for (const { pair, here, there } of placed) {
    const { piece } = pair;
    const fellows = placed.filter((other) => other.here === here && other.there === there && other.pair !== pair);
    const grown = kept
      .filter((other) => isAt(linkOf(other)[0], here) && isAt(linkOf(other)[1], there))
      .map((other) => other.piece);
    if (!isMostlyOutside(piece, grown)) continue;
    const middle = (piece.startSeconds + piece.endSeconds) / 2;
    const edits = fellows
      .map((other) => other.pair.piece)
      .filter(
        (other) =>
          sharedSecondsOf(other, piece) <= 0 &&
          Math.abs(referenceSecondsAt(other.path, middle) - referenceSecondsAt(piece.path, middle)) >
            10 * STEADY_SECONDS,
      );
    const shared = clipped(here, sourceOf({ ...piece, ...hullOf([there]), path: inverseOf(piece.path) }));
    const part = uncoveredPartsOf(shared, [...edits, ...grown]).find(
      (each) => each.startSeconds <= middle && middle <= each.endSeconds,
    );
    kept.push({ ...pair, piece: { ...piece, ...hullOf([piece, part ?? piece]) } });
  }
  return kept;
}

function inverseOf(path: Path): Path {
  return path.map(([mixture, reference]) => [reference, mixture]);
}
