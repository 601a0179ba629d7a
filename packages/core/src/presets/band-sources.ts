import type { FactorInput } from '@sunder/contracts/model/factors';
import type { Draft } from './timbre-sources.ts';

export const BAND_STEMS = ['vocals', 'bass', 'drums', 'other'] as const;
export type BandPart = (typeof BAND_STEMS)[number];

interface Design {
  /** The shapes that it can take. */
  readonly dictionary: FactorInput;
  /** Its long-term spectrum, as points of [Hz, dB]. */
  readonly curve: [number, number][];
  /** Its side signal over its mid signal in a stereo mix, as amplitudes. */
  readonly width: number;
  readonly level: number;
}

export const DESIGNS: Record<BandPart, Design> = {
  vocals: {
    dictionary: { init: 'harmonic', minHz: 110, maxHz: 880, stepsPerSemitone: 3, noiseBands: 0 },
    curve: [
      [80, -40],
      [200, 0],
      [700, 0],
      [3000, -12],
      [10000, -26],
      [20000, -45],
    ],
    width: 0.15,
    level: 0.25,
  },
  bass: {
    dictionary: { init: 'harmonic', minHz: 35, maxHz: 170, stepsPerSemitone: 1, noiseBands: 0 },
    curve: [
      [30, -6],
      [50, 0],
      [120, 0],
      [400, -20],
      [1500, -45],
      [5000, -80],
    ],
    width: 0.05,
    level: 0.15,
  },
  drums: {
    dictionary: { init: 'envelopes', columns: 10 },
    curve: [
      [50, 0],
      [100, -3],
      [300, -14],
      [3000, -24],
      [10000, -26],
      [20000, -40],
    ],
    width: 0.3,
    level: 0.25,
  },
  other: {
    dictionary: { init: 'harmonic', minHz: 100, maxHz: 1600, stepsPerSemitone: 1, noiseBands: 0 },
    curve: [
      [60, -25],
      [150, 0],
      [500, 0],
      [3000, -14],
      [10000, -36],
      [20000, -55],
    ],
    width: 0.7,
    level: 0.35,
  },
};

/** One part of a band, from formulas alone, added to `stem`. */
export function addDesignedPart(draft: Draft, part: BandPart, stem: string, channelCount: number, scale = 1): void {
  const { dictionary, curve, width, level } = DESIGNS[part];
  const [T, W, H] = ['T', 'W', 'H'].map((symbol) => `${symbol}.${part}`);
  draft.factors[T] = { init: 'curve', points: curve };
  draft.factors[W] = dictionary;
  draft.factors[H] = { init: 'ones' };
  const spatial =
    channelCount === 2
      ? {
          start: [
            [1, width],
            [1, -width],
          ],
        }
      : undefined;
  draft.sources[`${part}#model`] = { power: `${T} ${W} ${H}`, stem, level: level * scale, spatial };
}
