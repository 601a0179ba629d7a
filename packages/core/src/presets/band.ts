import { SunderError } from '@sunder/contracts/errors';
import type { ModelInput } from '@sunder/contracts/model/model';
import { MIXTURE } from '@sunder/contracts/names';
import type { Effort } from '@sunder/contracts/presets';
import type { Survey } from '../survey.ts';
import { addDesignedPart, BAND_STEMS } from './band-sources.ts';
import { idsByName, type Preset } from './preset.ts';
import { addLearnedStem, type Draft, emptyDraft, learningStagesOf } from './timbre-sources.ts';

const ITERATIONS = { fast: 10, standard: 20, best: 30 };

/** Kullback-Leibler on magnitudes in ERB bands, which separated far better than the paper's Itakura-Saito on power. */
export const DICTIONARY_FIT = { beta: 1, exponent: 1, maskExponent: 1.3 } as const;
export const ERB_BANDS = 512;

/** Online paper, section 4.2: vocals, bass, drums and other. */
export const bandPreset: Preset = (survey, { effort }) => {
  const draft = bandDraft(survey, effort);
  const isMono = survey.inputs.mixture.channelCount === 1;
  const model: ModelInput = {
    stems: [...BAND_STEMS],
    stft: { frameSeconds: 0.09, erbBands: ERB_BANDS },
    ...DICTIONARY_FIT,
    ...draft,
    stages: [
      ...learningStagesOf(draft),
      { type: 'nmpcf', iterations: ITERATIONS[effort], recordings: [MIXTURE] },
      ...(isMono ? [] : [{ type: 'gem' as const, iterations: 2, factors: [], recordings: [MIXTURE] }]),
    ],
  };
  return { model };
};

/** Each stem is learned from its references, or else designed. */
export function bandDraft(survey: Survey, effort: Effort): Draft {
  const { references, mixture } = survey.inputs;
  for (const { id, name, kind } of references) {
    if (!BAND_STEMS.some((stem) => stem === name)) {
      const detail = `The preset "band" takes references named ${BAND_STEMS.join(', ')}: rename "${name}".`;
      throw new SunderError('unsuitable-reference', detail);
    }
    if (kind !== 'timbre' && kind !== 'auto') {
      const detail = `The preset "band" learns from timbre references, but "${id}" is of the kind ${kind}`;
      throw new SunderError(
        'unsuitable-reference',
        `${detail}: give it as ${name}:timbre, or use the preset "guided".`,
      );
    }
  }
  const draft = emptyDraft();
  for (const stem of BAND_STEMS) {
    const ids = idsByName(survey).get(stem);
    if (ids) addLearnedStem(draft, stem, ids, effort, 1 / BAND_STEMS.length);
    else addDesignedPart(draft, stem, stem, mixture.channelCount);
  }
  return draft;
}
