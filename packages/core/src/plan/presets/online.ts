// What each preset is when the mixture is a stream. None of these reads a sample of the mixture.
import { SunderError } from '@sunder/contracts/errors';
import { NEEDS_WHOLE_MIXTURE } from '@sunder/contracts/model/check-online';
import type { ModelInput } from '@sunder/contracts/model/model';
import { REST } from '@sunder/contracts/names';
import type { Effort, PresetName } from '@sunder/contracts/presets';
import { titleOf } from '../../inputs.ts';
import { isAuto } from '../../references/kind.ts';
import { needsAlignment } from '../../references/registry.ts';
import type { Survey } from '../../search/survey.ts';
import { bandDraft, fitOf } from './band.ts';
import { addDesignedPart, addRest, BAND_STEMS, type BandPart } from './band-sources.ts';
import { idsByName, type Preset, requireReferences } from './preset.ts';
import { addLearnedStem, type Draft, emptyDraft, learningStagesOf } from './timbre-sources.ts';

const LONGEST_FRAME_SECONDS = 0.099;
const ERB_BANDS = 512;
const OVERLAP = { fast: 0.5, standard: 0.5, best: 0.75 };

const guided: Preset = (survey, { effort, rest }) => {
  requireReferences(survey, 'guided');
  requireTimbres(survey, { takesAuto: false });
  const names = idsByName(survey);
  const draft = emptyDraft();
  for (const [name, ids] of names) addLearnedStem(draft, name, ids, effort, 1 / names.size);
  if (rest) addRest(draft, 1 / names.size);
  return { model: streamModel(survey, effort, [...names.keys(), ...(rest ? [REST] : [])], draft) };
};

const band: Preset = (survey, { effort }) => {
  requireTimbres(survey, { takesAuto: true });
  return { model: streamModel(survey, effort, [...BAND_STEMS], bandDraft(survey, effort)) };
};

/** Backfitting reaches into later frames, so the blind presets take the band's model, with its parts grouped their way. */
function regroupedBand(stems: string[], stemOf: (part: BandPart) => string): Preset {
  return (survey, { effort }) => {
    const draft = emptyDraft();
    for (const part of BAND_STEMS) addDesignedPart(draft, part, stemOf(part), survey.inputs.mixture.channelCount);
    return { model: streamModel(survey, effort, stems, draft) };
  };
}

function refused(name: PresetName): Preset {
  return () => {
    const detail = `Each reference of the preset "${name}" ${NEEDS_WHOLE_MIXTURE}`;
    throw new SunderError('unsuitable-reference', `${detail}: separate offline, or use timbre references.`);
  };
}

export const ONLINE_PRESETS: Record<PresetName, Preset> = {
  guided,
  band,
  vocals: regroupedBand(['vocals', REST], (part) => (part === 'vocals' ? part : REST)),
  'harmonic-percussive': regroupedBand(['harmonic', 'percussive'], (part) =>
    part === 'drums' ? 'percussive' : 'harmonic',
  ),
  'voice-music': refused('voice-music'),
  cover: refused('cover'),
  align: refused('align'),
  repeats: refused('repeats'),
};

function requireTimbres({ inputs }: Survey, { takesAuto }: { takesAuto: boolean }): void {
  const aligned = inputs.references.find((reference) => (isAuto(reference) ? !takesAuto : needsAlignment(reference)));
  if (!aligned) return;
  const { kind } = aligned;
  const remedy = `separate offline${aligned.written ? '' : ', or set its kind to timbre to learn its sound alone'}`;
  throw new SunderError(
    'unsuitable-reference',
    `${titleOf(aligned)}, of the kind ${kind}, ${NEEDS_WHOLE_MIXTURE}: ${remedy}.`,
  );
}

function streamModel({ inputs }: Survey, effort: Effort, stems: string[], draft: Draft): ModelInput {
  const { sampleRateHz } = inputs.mixture;
  // The frame is the latency, and a longer one tells more notes apart.
  const frameSamples = 2 ** Math.floor(Math.log2(LONGEST_FRAME_SECONDS * sampleRateHz));
  const frameSeconds = Number((frameSamples / sampleRateHz).toFixed(4));
  const { iterations, ...fit } = fitOf(draft, effort);
  return {
    stems,
    stft: { frameSeconds, overlap: OVERLAP[effort], erbBands: ERB_BANDS },
    ...fit,
    ...draft,
    stages: learningStagesOf(draft),
    online: {
      blockFrames: 1,
      iterations,
      preIterations: 0,
      spatialStep: 0.01,
      start: 'even',
      balance: 0.04,
      spatialBands: 24,
      diffuseness: 0.02,
    },
  };
}
