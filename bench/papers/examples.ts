import { readFileSync } from 'node:fs';
import type { ModelInput } from '@sunder/contracts/model/model';

export function example(name: string): ModelInput {
  return JSON.parse(readFileSync(new URL(`../../examples/${name}.json`, import.meta.url), 'utf8')).model;
}

/** The cover examples are written for a bass and a guitar. This repeats the bass's lines for each of `tracks`. */
export function forTracks(model: ModelInput, tracks: readonly string[]): ModelInput {
  const renamed = (value: unknown, track: string): unknown =>
    JSON.parse(JSON.stringify(value).replaceAll('bass', track));
  const repeat = (item: unknown, label: unknown): unknown[] | undefined => {
    if (typeof label !== 'string') return undefined;
    if (label.endsWith('guitar')) return [];
    return label.endsWith('bass') ? tracks.map((track) => renamed(item, track)) : undefined;
  };
  const expand = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.flatMap((item) => repeat(item, item) ?? [expand(item)]);
    if (typeof value !== 'object' || value === null) return value;
    const entries = Object.entries(value).flatMap(([key, item]) => repeat([key, item], key) ?? [[key, expand(item)]]);
    return Object.fromEntries(entries as [string, unknown][]);
  };
  return expand(model) as ModelInput;
}
