import { toDotPath } from 'zod/v4/core';
import { SunderError } from '../errors.ts';

export type JsonPath = readonly (string | number)[];

/** A config that cannot run. `path` starts inside the model. */
export class ModelError extends SunderError {
  readonly path: JsonPath;
  readonly reason: string;

  constructor(path: JsonPath, reason: string) {
    super('invalid-model', `${toDotPath(['model', ...path])}: ${reason}.`);
    this.path = path;
    this.reason = reason;
  }
}

/** Throws unless `name` is one of `known`. `noun` says what it should name. */
export function requireKnown(name: string, known: readonly string[], noun: string, path: JsonPath): void {
  if (known.includes(name)) return;
  const choices = known.length > 0 ? `choose from ${known.slice(0, 24).join(', ')}` : 'there is none';
  throw new ModelError(path, `${JSON.stringify(name)} is not a known ${noun}: ${choices}`);
}
