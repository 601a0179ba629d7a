import type { ModelInput } from '@sunder/contracts/model/model';
import { MIXTURE, REST } from '@sunder/contracts/names';
import { idsByName, type Preset, requireReferences } from './preset.ts';

const ITERATIONS = { fast: 10, standard: 30, best: 100 };

/** Cover paper, section 3: W, H and A are learned on each track of the cover, and then fitted to the mixture by EM. */
export const coverPreset: Preset = (survey, { rest, effort }) => {
  requireReferences(survey, 'cover');
  const tracks = survey.inputs.references;
  const ids = tracks.map(({ id }) => id);
  const iterations = ITERATIONS[effort];
  const model: Required<Pick<ModelInput, 'factors' | 'sources' | 'references'>> = {
    factors: {},
    sources: {},
    references: {},
  };
  tracks.forEach(({ id, name }, index) => {
    const [W, H] = [`W${index + 1}`, `H${index + 1}`];
    model.factors[W] = { columns: 50 };
    model.factors[H] = { silentWith: { reference: id } };
    model.references[id] = { warp: 'cover', sources: { [id]: `${W} ${H}` } };
    model.sources[id] = { power: `${W} ${H}`, stem: name, level: 1 / tracks.length };
  });
  if (rest) {
    Object.assign(model.factors, { W0: { columns: 4 }, H0: {} });
    model.sources[REST] = { power: 'W0 H0', level: 0.01 };
  }
  return {
    model: {
      stems: [...idsByName(survey).keys()],
      warps: { cover: { references: ids, features: 'chroma' } },
      ...model,
      stages: [
        { type: 'nmf', iterations },
        { type: 'gem', iterations, recordings: [MIXTURE] },
      ],
    },
  };
};
