import type { Verdict } from '../auto/decide.ts';
import { addBands, addEqualiser, addFactor, type Draft } from './guided-draft.ts';

export const VOICE_SETTINGS = {
  speech: {
    toleranceSemitones: 16,
    jitter: 0.015,
    valley: 0.08,
    bandErbs: 1.3,
    blurSeconds: 0.04,
    contrast: 1.4,
    floor: 0.03,
    eqErbs: 4,
    eqSmoothness: 0.003,
    breathEqErbs: 6,
    formantErbs: 4,
    formantSteadiness: 0.1,
    loudnessSteadiness: 0.1,
    breathErbs: 10,
    breathSteadiness: 0.05,
    level: 1,
    breathLevel: 0.1,
  },
  performance: {
    toleranceSemitones: 7,
    jitter: 0.01,
    valley: 0.05,
    bandErbs: 1.3,
    blurSeconds: 0.08,
    contrast: 1,
    floor: 0.05,
    eqErbs: 4,
    eqSmoothness: 0.003,
    breathEqErbs: 6,
    formantErbs: 3,
    formantSteadiness: 0.05,
    loudnessSteadiness: 0.03,
    breathErbs: 10,
    breathSteadiness: 0.05,
    level: 1,
    breathLevel: 0.1,
  },
};

/**
 * A speaker or a soloist, as excitation × filter (multichannel paper, 26 and 27). The excitation is a comb on the pitch
 * that is tracked in the mixture, or noise. The filter is the takes' envelope, times gains that the mixture sets.
 */
export function addVoice(draft: Draft, takes: readonly Verdict[], share: number): void {
  const best = takes.reduce((a, b) => (b.confidence > a.confidence ? b : a));
  const { id, name: stem } = best.reference;
  const isSpeech = best.kind === 'speech';
  const settings = VOICE_SETTINGS[isSpeech ? 'speech' : 'performance'];
  const { toleranceSemitones, jitter, valley, bandErbs, blurSeconds, contrast, floor } = settings;
  const comb = addFactor(draft, id, 'melody', {
    init: 'melody',
    reference: id,
    transpose: isSpeech ? 'any' : 'octaves',
    toleranceSemitones,
    jitter,
    valley,
  });
  const references = takes.map(({ reference }) => reference.id);
  const envelope = addFactor(draft, id, 'envelope', {
    init: 'reference-envelope',
    references,
    bandErbs,
    blurSeconds,
    contrast,
    floor,
  });
  const gainsOf = (owner: string, spacingErbs: number, weight: number): string => {
    const bands = addBands(draft, owner, 'bands', spacingErbs);
    return `${bands} ${addFactor(draft, owner, 'gains', { init: 'ones', steadiness: { weight } })}`;
  };

  const formants = gainsOf(id, settings.formantErbs, settings.formantSteadiness);
  const loudness = addFactor(draft, id, 'loudness', {
    init: 'diagonal',
    steadiness: { weight: settings.loudnessSteadiness },
  });
  draft.sources[id] = {
    stem,
    power: `${comb} * ${envelope} * ${addEqualiser(draft, id, settings.eqErbs, false, settings.eqSmoothness)} * ${formants} ${loudness}`,
    level: share * settings.level,
  };
  const breath = `${id}/breath`;
  const breathGains = gainsOf(breath, settings.breathErbs, settings.breathSteadiness);
  draft.sources[breath] = {
    stem,
    power: `${envelope} * ${addEqualiser(draft, breath, settings.breathEqErbs, false, settings.eqSmoothness)} * ${breathGains}`,
    level: share * settings.breathLevel,
  };
}
