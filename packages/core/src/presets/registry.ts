import type { PresetName } from '@sunder/contracts/presets';
import { coverPreset } from './cover.ts';
import type { Preset } from './preset.ts';
import { voiceMusicPreset } from './voice-music.ts';

export const PRESETS: Partial<Record<PresetName, Preset>> = {
  cover: coverPreset,
  'voice-music': voiceMusicPreset,
};
