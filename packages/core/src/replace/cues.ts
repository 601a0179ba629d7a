import type { Match } from '@sunder/contracts/findings';
import { LONGEST_DIP_SECONDS } from '../timeline/location.ts';

/** Pieces of one track that lie this close are one cue with an edit. */
const MOST_EDIT_GAP_SECONDS = 1;
const MOST_SLIP_SECONDS = 0.05;

export interface Group<Piece extends Match> {
  readonly key: string;
  readonly startSeconds: number;
  endSeconds: number;
  /** In the order of their starts. */
  readonly pieces: Piece[];
}

/** Joins the pieces of each key that follow each other as edits do. The groups come in the order of their starts. */
export function groupPieces<Piece extends Match>(
  pieces: readonly Piece[],
  keyOf: (piece: Piece) => string,
): Group<Piece>[] {
  const groups: Group<Piece>[] = [];
  const latest = new Map<string, Group<Piece>>();
  for (const piece of pieces.toSorted((a, b) => a.mixtureStartSeconds - b.mixtureStartSeconds)) {
    const key = keyOf(piece);
    const group = latest.get(key);
    if (group && continues(group, piece)) {
      group.pieces.push(piece);
      group.endSeconds = Math.max(group.endSeconds, piece.mixtureEndSeconds);
      continue;
    }
    groups.push({ key, startSeconds: piece.mixtureStartSeconds, endSeconds: piece.mixtureEndSeconds, pieces: [piece] });
    latest.set(key, groups[groups.length - 1]);
  }
  return groups;
}

function continues({ endSeconds, pieces }: Group<Match>, piece: Match): boolean {
  const gapSeconds = piece.mixtureStartSeconds - endSeconds;
  const isOnLineOf = (earlier: Match): boolean => {
    const runOn = earlier.referenceEndSeconds + earlier.speed * (piece.mixtureStartSeconds - earlier.mixtureEndSeconds);
    return earlier.reference === piece.reference && Math.abs(piece.referenceStartSeconds - runOn) < MOST_SLIP_SECONDS;
  };
  return gapSeconds <= MOST_EDIT_GAP_SECONDS || (gapSeconds <= LONGEST_DIP_SECONDS && pieces.some(isOnLineOf));
}
