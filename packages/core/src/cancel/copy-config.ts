import { type CopyConfig, copySchema } from '@sunder/contracts/model/copies';
import type { Effort } from '@sunder/contracts/presets';

const SETTINGS_BY_EFFORT: Record<Effort, Partial<CopyConfig>> = {
  fast: { rounds: 3, reverbSeconds: 0, bandFrameSeconds: [0.05], maskFrameSeconds: [0.046], maskIterations: 6 },
  standard: {},
  best: {
    rounds: 8,
    reverbSeconds: 3,
    maskFrameSeconds: [0.028, 0.056, 0.11],
    maskIterations: 16,
    vocoderFrameSeconds: [0.043, 0.085],
  },
};

/** A version's mask does most of the work, and long frames part a held note from a voice. */
const VERSION_SETTINGS_BY_EFFORT: Record<Effort, Partial<CopyConfig>> = {
  fast: SETTINGS_BY_EFFORT.fast,
  standard: { maskFrameSeconds: [0.028, 0.056, 0.17] },
  best: { ...SETTINGS_BY_EFFORT.best, maskFrameSeconds: [0.028, 0.056, 0.11, 0.22] },
};

/** Between two microphones, the first third of a second holds nearly all of a room's response. */
const BLEED_SETTINGS_BY_EFFORT: Record<Effort, Partial<CopyConfig>> = {
  fast: { rounds: 3, reverbSeconds: 0.17, maskFrameSeconds: [0.09] },
  standard: { rounds: 4, reverbSeconds: 0.34, maskFrameSeconds: [0.09] },
  best: { rounds: 8, reverbSeconds: 0.68, maskFrameSeconds: [0.09, 0.17] },
};

/** The config for the references of one name. If their kinds differ, all are treated as the one that is trusted least. */
export function copyConfigFor(
  references: readonly { id: string; kind: CopyConfig['kind'] }[],
  effort: Effort,
): CopyConfig {
  const kind = (['bleed', 'version'] as const).find((wary) => references.some((each) => each.kind === wary));
  return copySchema.parse({
    references: references.map(({ id }) => id),
    kind,
    ...(kind ? { bleed: BLEED_SETTINGS_BY_EFFORT, version: VERSION_SETTINGS_BY_EFFORT }[kind] : SETTINGS_BY_EFFORT)[
      effort
    ],
  });
}
