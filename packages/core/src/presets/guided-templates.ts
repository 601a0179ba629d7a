import { type Character, characterOf, isPitched } from '../auto/character.ts';
import type { Verdict } from '../auto/decide.ts';
import { addEqualiser, addFactor, type Draft } from './guided-draft.ts';

export const TEMPLATE_SETTINGS = { components: 32, anchor: 0.3, shapeAnchor: 0.05, eqErbs: 1.2, timbreComponents: 32 };

/** A part of any kind: spectra and their activations are learned on the cover's track, then adapt to the mixture. */
export function addTrack(draft: Draft, verdict: Verdict, share: number): void {
  const { id, name: stem } = verdict.reference;
  const { components, anchor, shapeAnchor, eqErbs } = TEMPLATE_SETTINGS;
  const warp = draft.warpNameOf(verdict);
  if (playsNotes(verdict.character as Character)) {
    draft.references[id] = { warp };
    addSoloist(draft, verdict, verdict.character as Character, share, true);
    return;
  }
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
export function addTimbre(draft: Draft, verdict: Verdict, share: number): void {
  const { id, name: stem, audio } = verdict.reference;
  const character = characterOf(audio);
  if (playsNotes(character)) {
    addSoloist(draft, verdict, character, share, false);
    return;
  }
  const spectra = addFactor(draft, id, 'W', { columns: TEMPLATE_SETTINGS.timbreComponents, anchor: 10 });
  draft.references[id] = { sources: { [id]: `${spectra} ${addFactor(draft, id, 'sampleH', {})}` } };
  draft.sources[id] = { stem, power: `${spectra} ${addFactor(draft, id, 'H', {})}`, level: share };
}

const playsNotes = ({ soloShare, heldShare }: Character): boolean => soloShare > 0.8 && heldShare > 0.3;

function addSoloist(
  draft: Draft,
  { reference: { id, name: stem } }: Verdict,
  character: Character,
  share: number,
  aligned: boolean,
): void {
  const margin = 2 ** (8 / 12);
  const range = { minHz: Math.round(character.lowestHz / margin), maxHz: Math.round(character.highestHz * margin) };
  const notes = addFactor(draft, id, 'notes', {
    init: 'notes',
    reference: id,
    ...range,
    stepsPerSemitone: 3,
    fixed: false,
    anchor: 1,
  });
  const played = addFactor(draft, id, 'played', {
    init: 'note-activations',
    of: notes,
    ...(aligned && { toleranceSemitones: 0.4, guidance: 0.1, monophony: 0.05, presence: 0.3 }),
  });
  draft.sources[id] = { stem, power: `${notes} ${played}`, level: share };
}
