import type { Theme } from '@sunder/contracts/catalog';
import { byStart, hullOf, type Stretch, secondsOf, sharedSecondsOf } from '../../timeline/stretches.ts';

/** A stretch of the mixture, where `reference` is null, or of a further file. */
export interface Place extends Stretch {
  readonly reference: string | null;
}

/** Two places that hold the same passage. The first is in the mixture. */
export type Link = readonly [Place, Place];

interface Use extends Place {
  readonly confidence: number;
}

/**
 * Places that overlap are one use, and uses that are linked are one theme. Only confirmed links make uses. The others
 * join them, since a use of a frequent theme is confirmed against a few of its fellows only.
 */
export function themesOf(confirmed: readonly { link: Link; confidence: number }[], proposed: readonly Link[]): Theme[] {
  const places = confirmed.flatMap(({ link, confidence }) => link.map((place): Use => ({ ...place, confidence })));
  const uses: Use[] = [];
  for (const place of places.sort(byStart)) {
    const at = uses.findLastIndex((use) => isAt(use, place));
    if (at < 0) uses.push(place);
    else
      uses[at] = {
        ...place,
        ...hullOf([uses[at], place]),
        confidence: Math.max(uses[at].confidence, place.confidence),
      };
  }
  uses.sort((a, b) => Number(a.reference !== null) - Number(b.reference !== null));

  // Each use has the number of its theme's first use.
  let labels = uses.map((_, at) => at);
  const spansUse = (place: Place): boolean =>
    uses.some((use) => isAt(use, place) && secondsOf(place) > secondsOf(use) / 2);
  for (const link of [...confirmed.map(({ link }) => link), ...proposed.filter((link) => link.every(spansUse))]) {
    const [a, b] = link.map((place) => labels[uses.findIndex((use) => isAt(use, place))]);
    if (a === undefined || b === undefined || a === b) continue;
    labels = labels.map((label) => (label === Math.max(a, b) ? Math.min(a, b) : label));
  }
  return [...new Set(labels)].map((label, index) => ({
    id: `theme-${index + 1}`,
    uses: uses.filter((_, at) => labels[at] === label),
  }));
}

/** More than half of the shorter is shared, so that two themes in a crossfade stay two. */
export function isAt(a: Place, b: Place): boolean {
  return a.reference === b.reference && sharedSecondsOf(a, b) > Math.min(secondsOf(a), secondsOf(b)) / 2;
}
