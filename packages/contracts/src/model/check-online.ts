import { MIXTURE } from '../names.ts';
import type { Model } from './model.ts';
import { ModelError, requireKnown } from './model-error.ts';
import type { OnlineConfig } from './online.ts';
import { movingFactorsOf, outlineSources, recordingsOfStage, type SourceOutline } from './outline.ts';
import { axisOf, inferShapes, type Shape } from './shapes.ts';

export const NEEDS_WHOLE_MIXTURE = 'needs the whole mixture to be aligned, and online separation hears only its past';

export function mixtureSourcesOf(model: Model): SourceOutline[] {
  return outlineSources(model).filter(({ recording }) => recording === MIXTURE);
}

/** The last factor of each of the mixture's chains: the paper's H, which has a column for each frame of a block. */
export function activationsOf(model: Model): string[] {
  return [...new Set(mixtureSourcesOf(model).flatMap(({ chains }) => chains.map((chain) => chain[chain.length - 1])))];
}

/** α of every other factor that moves with the stream. Stages that fit the mixture say which those are, if there are any. */
export function factorStepsOf(model: Model, { factorSteps, spectralStep }: OnlineConfig): Map<string, number> {
  const listed = model.stages.flatMap((stage) =>
    stage.type !== 'init' && recordingsOfStage(model, stage).includes(MIXTURE) ? [movingFactorsOf(model, stage)] : [],
  );
  const stepOf = (name: string): number => {
    if (Object.hasOwn(factorSteps, name)) return factorSteps[name];
    return listed.length === 0 || listed.flat().includes(name) ? spectralStep : 0;
  };
  return new Map(adaptableFactorsOf(model).flatMap((name) => (stepOf(name) > 0 ? [[name, stepOf(name)]] : [])));
}

/** GEM where the model is the paper's: Itakura-Saito on power. */
export function onlineUpdateOf({ online, beta, exponent }: Model): 'gem' | 'nmf' {
  return online?.update ?? (beta === 0 && exponent === 2 ? 'gem' : 'nmf');
}

/** Throws a ModelError for the first thing that keeps a model with `online` from running block by block. */
export function checkOnline(model: Model): void {
  const { online } = model;
  if (!online) return;
  checkCausal(model);
  if (online.shiftFrames > online.blockFrames) {
    throw new ModelError(['online', 'shiftFrames'], `it must not exceed blockFrames, which is ${online.blockFrames}`);
  }
  if (online.update === 'gem' && model.exponent !== 2) {
    throw new ModelError(['online', 'update'], 'GEM fits powers: set exponent to 2, or choose nmf');
  }
  for (const name of Object.keys(online.factorSteps)) {
    requireKnown(name, adaptableFactorsOf(model), 'free factor other than activations', [
      'online',
      'factorSteps',
      name,
    ]);
  }
  const shapes = inferShapes(model);
  const activations = activationsOf(model);
  for (const { chains, spatial, path } of mixtureSourcesOf(model)) {
    if (spatial && spatial.rank !== 'full') {
      throw new ModelError([...path, 'spatial', 'rank'], 'the online estimator tracks covariances of full rank only');
    }
    for (const name of chains.flat()) {
      const { init = 'random', fixed, perChannel, silentWith } = model.factors[name];
      if (perChannel) throw new ModelError(['factors', name], 'the online estimator models the channels itself');
      const slides =
        ['random', 'ones'].includes(init) &&
        !fixed &&
        !silentWith &&
        axisOf((shapes.get(name) as Shape).rows).axis !== 'frames';
      if (activations.includes(name) && !slides) {
        throw new ModelError(
          ['factors', name],
          'online, a chain ends in a free, random factor that slides with the block',
        );
      }
    }
  }
}

function adaptableFactorsOf(model: Model): string[] {
  const activations = activationsOf(model);
  const names = new Set(mixtureSourcesOf(model).flatMap(({ chains }) => chains.flat()));
  return [...names].filter((name) => !model.factors[name].fixed && !activations.includes(name));
}

function checkCausal(model: Model): void {
  for (const section of ['copies', 'conformed', 'warps'] as const) {
    const [name] = Object.keys(model[section] ?? {});
    if (name !== undefined) throw new ModelError([section, name], `its reference ${NEEDS_WHOLE_MIXTURE}`);
  }
  const aligned = Object.keys(model.references).find((id) => model.references[id].phaseAligned);
  if (aligned !== undefined) throw new ModelError(['references', aligned], `it ${NEEDS_WHOLE_MIXTURE}`);
  if (mixtureSourcesOf(model).length === 0) throw new ModelError(['sources'], 'an online model needs a source');
}
