import { type Character, isPitched } from '../auto/character.ts';
import type { Verdict } from '../auto/decide.ts';
import { addEqualiser, addFactor, type Draft } from './guided-draft.ts';

export const TEMPLATE_SETTINGS = { components: 32, anchor: 0.3, shapeAnchor: 0.05, eqErbs: 1.2, timbreComponents: 32 };

/** A part of any kind: spectra and their activations are learned on the cover's track, then adapt to the mixture. */
export function addTrack(draft: Draft, verdict: Verdict, share: number): void {
  const { id, name: stem } = verdict.reference;
  const { components, anchor, shapeAnchor, eqErbs } = TEMPLATE_SETTINGS;
  const warp = draft.warpNameOf(verdict);
  const spectra = addFactor(draft, id, 'W', { columns: components, anchor: shapeAnchor });
  const activations = addFactor(draft, id, 'H', { anchor });
  draft.references[id] = { warp, sources: { [id]: `${spectra} ${activations}` } };
  // Drums do not change with the key.
  const key = isPitched(verdict.character as Character)
    ? `${addFactor(draft, id, 'key', { init: 'pitch-shift', warp })} `
    : '';
  const equaliser = addEqualiser(draft, id, eqErbs, draft.channelCount === 2);
  draft.sources[id] = { stem, power: `${key}${spectra} ${activations} * ${equaliser}`, level: share };
}

/** Spectra learned on a sample, which may sound at any time in the mixture. */
export function addTimbre(draft: Draft, { reference: { id, name: stem } }: Verdict, share: number): void {
  const spectra = addFactor(draft, id, 'W', { columns: TEMPLATE_SETTINGS.timbreComponents, anchor: 10 });
  draft.references[id] = { sources: { [id]: `${spectra} ${addFactor(draft, id, 'sampleH', {})}` } };
  draft.sources[id] = { stem, power: `${spectra} ${addFactor(draft, id, 'H', {})}`, level: share };
}
