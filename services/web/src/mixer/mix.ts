/** A fader at its lowest is silent. */
export const [LOWEST_GAIN_DB, HIGHEST_GAIN_DB] = [-48, 12];

export interface StripSettings {
  readonly gainDb: number;
  readonly isMuted: boolean;
  readonly isSoloed: boolean;
}

export const UNTOUCHED: StripSettings = { gainDb: 0, isMuted: false, isSoloed: false };

export function faderGain({ gainDb }: StripSettings): number {
  return gainDb <= LOWEST_GAIN_DB ? 0 : 10 ** (gainDb / 20);
}

/** For each stem, and last for the original. A solo is heard even if it is muted. */
export function trackGains(strips: readonly StripSettings[], hearsOriginal: boolean): number[] {
  const hasSolo = strips.some(({ isSoloed }) => isSoloed);
  const isHeard = ({ isMuted, isSoloed }: StripSettings): boolean => !hearsOriginal && (hasSolo ? isSoloed : !isMuted);
  return [...strips.map((strip) => (isHeard(strip) ? faderGain(strip) : 0)), hearsOriginal ? 1 : 0];
}
