import { MIXTURE, REST } from '../names.ts';
import { isDeformation } from './factors.ts';
import type { Model } from './model.ts';
import type { JsonPath } from './model-error.ts';
import { parsePower, type SourceConfig, type SpatialConfig } from './sources.ts';
import type { FittingStage } from './stages.ts';

/** A source made of factors, with the config's shorthands spelled out. */
export interface SourceOutline {
  readonly name: string;
  /** "mixture" or a reference's id. */
  readonly recording: string;
  readonly chains: string[][];
  readonly level?: number;
  readonly spatial?: SpatialConfig;
  readonly path: JsonPath;
}

/** The mixture's sources, then those of each reference. */
export function outlineSources(model: Model): SourceOutline[] {
  const within = (recording: string, sources: Record<string, SourceConfig>, path: JsonPath): SourceOutline[] =>
    Object.entries(sources).flatMap(([name, config]) => {
      const source = typeof config === 'string' ? { power: config } : config;
      if (!('power' in source)) return [];
      return [{ ...source, name, recording, chains: parsePower(source.power), path: [...path, name] }];
    });
  return [
    ...within(MIXTURE, model.sources, ['sources']),
    ...Object.entries(model.references).flatMap(([id, { sources }]) =>
      within(id, sources, ['references', id, 'sources']),
    ),
  ];
}

export function stemOfSource(model: Model, name: string): string {
  const source = model.sources[name];
  return (typeof source === 'string' ? undefined : source.stem) ?? name;
}

/** The stem that takes the mixture minus all the others: `rest`, or else the last one that a source feeds. */
export function remainderStemOf(model: Model): string {
  const stems = [...new Set(Object.keys(model.sources).map((name) => stemOfSource(model, name)))];
  return stems.includes(REST) ? REST : (stems.at(-1) ?? REST);
}

/** Every stem that the model writes. Without sources, what the copies leave is `rest`. */
export function stemNamesOf(model: Model): string[] {
  const fromSources = Object.keys(model.sources).map((name) => stemOfSource(model, name));
  const fed = [...Object.keys(model.copies), ...Object.keys(model.conformed ?? {}), ...fromSources];
  // A model that only conforms separates nothing, so its `stems` may leave `rest` out.
  const onlyConforms = fed.length > 0 && fed.length === Object.keys(model.conformed ?? {}).length;
  const needsRest = fromSources.length === 0 && !(onlyConforms && model.stems);
  return [...new Set([...(model.stems ?? []), ...fed, ...(needsRest ? [REST] : [])])];
}

/** The recordings that a stage fits. */
export function recordingsOfStage(model: Model, stage: FittingStage): string[] {
  const modelled = [...new Set(outlineSources(model).map((source) => source.recording))];
  return stage.recordings ?? modelled.filter((recording) => stage.type !== 'nmf' || recording !== MIXTURE);
}

/** The factors that stand in the recordings of a stage. */
export function factorsInStage(model: Model, stage: FittingStage): string[] {
  const recordings = recordingsOfStage(model, stage);
  const sources = outlineSources(model).filter((source) => recordings.includes(source.recording));
  return [...new Set(sources.flatMap((source) => source.chains.flat()))];
}

/** The factors that a stage moves. */
export function movingFactorsOf(model: Model, stage: FittingStage): string[] {
  const movesByDefault = (name: string): boolean =>
    !model.factors[name].fixed && !(stage.type === 'nmf' && isDeformation(model.factors[name]));
  return stage.factors ?? factorsInStage(model, stage).filter(movesByDefault);
}

/** The warp that picks the stretch of a reference which a segment needs. */
export function warpOfReference(model: Model, id: string): string | undefined {
  return (
    model.references[id]?.warp ?? Object.keys(model.warps).find((name) => model.warps[name].references.includes(id))
  );
}

/** A name for a recording's frames. Recordings whose frames line up one to one have the same. */
export function timelineOf(model: Model, recording: string): string {
  const config = model.references[recording];
  if (recording === MIXTURE || config?.warp !== undefined || config?.phaseAligned) return 'the mixture';
  const warp = warpOfReference(model, recording);
  return warp === undefined ? `the reference "${recording}"` : timelineOfWarp(warp);
}

export function timelineOfWarp(warp: string): string {
  return `the references of the warp "${warp}"`;
}

/** Each place where the model names a reference. */
export function referenceMentions(model: Model): { id: string; path: JsonPath }[] {
  const listed = (section: 'copies' | 'warps'): { id: string; path: JsonPath }[] =>
    Object.entries(model[section]).flatMap(([name, config]) =>
      config.references.map((id: string, index: number) => ({ id, path: [section, name, 'references', index] })),
    );
  return [
    ...listed('copies'),
    ...listed('warps'),
    ...Object.entries(model.conformed ?? {}).map(([name, { reference }]) => ({
      id: reference,
      path: ['conformed', name, 'reference'],
    })),
    ...Object.keys(model.references).map((id) => ({ id, path: ['references', id] })),
    ...Object.entries(model.factors).flatMap(([name, factor]) => [
      ...('reference' in factor ? [{ id: factor.reference, path: ['factors', name, 'reference'] }] : []),
      ...('references' in factor ? factor.references : []).map((id, index) => ({
        id,
        path: ['factors', name, 'references', index],
      })),
      ...(factor.silentWith ? [{ id: factor.silentWith.reference, path: ['factors', name, 'silentWith'] }] : []),
    ]),
  ];
}

/** The references whose waveform must be found in the mixture. */
export function locatedReferencesOf(model: Model): string[] {
  return [
    ...new Set([
      ...Object.values(model.copies).flatMap((copy) => copy.references),
      ...Object.values(model.conformed ?? {}).flatMap(({ reference, warp }) => (warp === undefined ? [reference] : [])),
      ...Object.keys(model.references).filter((id) => model.references[id].phaseAligned),
    ]),
  ];
}
