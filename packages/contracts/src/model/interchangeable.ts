import { MIXTURE } from '../names.ts';
import type { Model } from './model.ts';
import { outlineSources, stemOfSource } from './outline.ts';

/** Groups of stems that differ in nothing but their names and their random start. */
export function interchangeableStemsOf(model: Model): string[][] {
  const sources = outlineSources(model);
  const stemOf = ({ recording, name }: (typeof sources)[number]): string | undefined =>
    recording === MIXTURE ? stemOfSource(model, name) : undefined;
  const groups = new Map<string, string[]>();
  for (const stem of new Set(sources.map(stemOf))) {
    if (stem === undefined || Object.hasOwn(model.copies, stem)) continue;
    const usedElsewhere = new Set(
      sources.filter((source) => stemOf(source) !== stem).flatMap(({ chains }) => chains.flat()),
    );
    const signature = JSON.stringify(
      sources
        .filter((source) => stemOf(source) === stem)
        .map(({ chains, level, spatial }) => [
          chains.map((chain) => chain.map((name) => (usedElsewhere.has(name) ? name : model.factors[name]))),
          level,
          spatial,
        ]),
    );
    groups.set(signature, [...(groups.get(signature) ?? []), stem]);
  }
  return [...groups.values()].filter((group) => group.length > 1);
}
