// Each reads on the light and on the dark background, so no canvas depends on the theme.
const STEM_COLOURS = ['#e8873a', '#2fa7c9', '#9a7be8', '#55b06b', '#e0608f', '#c2a028', '#5c85e8', '#3fb3a0'];
export const NEUTRAL_COLOUR = '#8a94a3';

/** -1, as `findIndex` gives it, is no stem. */
export function stemColour(index: number): string {
  return STEM_COLOURS[index % STEM_COLOURS.length] ?? NEUTRAL_COLOUR;
}
