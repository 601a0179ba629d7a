import { SunderError } from '@sunder/contracts/errors';
import { checkJobFields } from '@sunder/contracts/job-fields';
import { checkReferenceName, FURTHER_CHANNEL, MIXTURE, parseReferenceLabel } from '@sunder/contracts/names';
import { REPLACEMENT_SUFFIX } from '@sunder/contracts/programme-files';
import type { NewJob, Recording } from './options.ts';
import type { FormPart } from './platform/platform.ts';

export function isUpload(input: unknown): input is string | Blob {
  return typeof input === 'string' || input instanceof Blob;
}

/** A recording's files, which are either all to be uploaded or all assets. */
function inputsOf(given: Recording, field: string): { uploads: (string | Blob)[]; asset?: string | string[] } {
  const inputs: unknown[] = Array.isArray(given) ? given : [given];
  if (inputs.length > 0 && inputs.every(isUpload)) return { uploads: inputs };
  const ids = inputs.map((input) => (input as { asset?: unknown } | undefined)?.asset);
  if (ids.length > 0 && ids.every((id) => typeof id === 'string')) {
    return { uploads: [], asset: ids.length === 1 ? ids[0] : ids };
  }
  const lists = 'a list of mono files, or of such assets';
  throw new SunderError('bad-request', `${field} must be a path, a File, a Blob or { asset: ID }, or ${lists}.`);
}

/** The body of `POST /v1/jobs`. The spec comes first, so that a mistake in it is refused before a film is sent. */
export function formOf(job: NewJob): FormPart[] {
  checkJobFields(job);
  const { mixture, references = [], replacements = [], spec = {} } = job;
  const main = inputsOf(mixture, MIXTURE);
  const files: FormPart[] = main.uploads.map((content) => ({ name: MIXTURE, content }));
  const assets = [];
  for (const [index, { name = '', kind, file }] of references.entries()) {
    const label = `${name}:${kind ?? 'auto'}`;
    parseReferenceLabel(label);
    const { uploads, asset } = inputsOf(file, `references[${index}].file`);
    files.push(
      ...uploads.map((content, channel) => ({ name: channel > 0 ? FURTHER_CHANNEL + label : label, content })),
    );
    if (asset !== undefined) assets.push({ name, kind, asset });
  }
  const newTracks = [...(spec.replace?.with ?? [])];
  for (const [index, { name = '', file }] of replacements.entries()) {
    checkReferenceName(name);
    const { uploads, asset } = inputsOf(file, `replacements[${index}].file`);
    files.push(...uploads.map((content) => ({ name: name + REPLACEMENT_SUFFIX, content })));
    const entry = newTracks.findIndex((track) => track.name === name && track.asset === undefined);
    if (entry < 0) newTracks.push({ name, asset });
    else newTracks[entry] = { ...newTracks[entry], asset };
  }
  const json = JSON.stringify({
    ...spec,
    ...(replacements.length > 0 && { replace: { ...spec.replace, with: newTracks } }),
    ...(main.asset !== undefined && { mixture: main.asset }),
    ...(assets.length > 0 && { references: [...(spec.references ?? []), ...assets] }),
  });
  return [{ name: 'spec', content: new Blob([json]) }, ...files];
}
