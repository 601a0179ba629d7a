import { SunderError } from '@sunder/contracts/errors';
import { MIXTURE, parseReferenceLabel } from '@sunder/contracts/names';
import type { AudioInput, NewJob } from './options.ts';
import type { FormPart } from './platform/platform.ts';

export function isUpload(input: unknown): input is string | Blob {
  return typeof input === 'string' || input instanceof Blob;
}

function assetIdOf(input: AudioInput, field: string): string {
  const { asset } = (input ?? {}) as { asset?: unknown };
  if (typeof asset === 'string') return asset;
  throw new SunderError('bad-request', `${field} must be a path, a File, a Blob or { asset: ID }.`);
}

/** The body of `POST /v1/jobs`. The spec comes first, so that a mistake in it is refused before a film is sent. */
export function formOf({ mixture, references = [], spec = {} }: NewJob): FormPart[] {
  if (!Array.isArray(references as unknown)) {
    throw new SunderError('bad-request', 'references must be a list of { name, file }.');
  }
  const files: FormPart[] = isUpload(mixture) ? [{ name: MIXTURE, content: mixture }] : [];
  const assets = [];
  for (const [index, { name = '', kind, file }] of references.entries()) {
    const label = `${name}:${kind ?? 'auto'}`;
    parseReferenceLabel(label);
    if (isUpload(file)) files.push({ name: label, content: file });
    else assets.push({ name, kind, asset: assetIdOf(file, `references[${index}].file`) });
  }
  const json = JSON.stringify({
    ...spec,
    ...(!isUpload(mixture) && { mixture: assetIdOf(mixture, MIXTURE) }),
    ...(assets.length > 0 && { references: [...(spec.references ?? []), ...assets] }),
  });
  return [{ name: 'spec', content: new Blob([json]) }, ...files];
}
