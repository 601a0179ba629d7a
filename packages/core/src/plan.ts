import type { Match, ReferenceFinding, Warning } from '@sunder/contracts/findings';
import { type Model, modelSchema } from '@sunder/contracts/model/model';
import { REST } from '@sunder/contracts/names';
import type { PresetName } from '@sunder/contracts/presets';
import type { Spec } from '@sunder/contracts/spec';
import type { Inputs, OnProgress } from './inputs.ts';

export type Settings = Pick<Spec, 'preset' | 'rest' | 'online' | 'effort' | 'seed' | 'model'>;

/** All that is decided over the whole timeline. Plain JSON, so that any worker can separate any segment from it. */
export interface Plan {
  readonly preset: PresetName | null;
  readonly model: Model;
  readonly stemNames: string[];
  /** Groups of stems that the model treats alike, which may therefore swap between segments. */
  readonly interchangeableStems: string[][];
  readonly references: ReferenceFinding[];
  readonly matches: Match[];
  readonly warnings: Warning[];
}

export function planSeparation(inputs: Inputs, settings: Settings, onProgress: OnProgress): Plan {
  onProgress(1);
  return {
    preset: settings.preset ?? 'guided',
    model: modelSchema.parse({}),
    stemNames: [...new Set(inputs.references.map((reference) => reference.name)), REST],
    interchangeableStems: [],
    references: [],
    matches: [],
    warnings: [],
  };
}
