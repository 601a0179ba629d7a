// Checks what a caller passed, since JavaScript has no types. None of it is part of the package's declarations.
import { SunderError } from '@sunder/contracts/errors';
import { checkJobFields } from '@sunder/contracts/job-fields';
import { addReplacementFile } from '@sunder/contracts/job-replacements';
import { parseReferenceLabel } from '@sunder/contracts/names';
import type { JobFile, JobFiles } from '@sunder/pipeline/job';
import type { LocalJob } from './local-job.ts';

export function filesOf(job: LocalJob): JobFiles {
  const mixture = fileOf(job?.mixture, 'job.mixture');
  checkJobFields(job, 'job.');
  const references = (job.references ?? []).map(({ name, kind = 'auto', file }, index) => {
    const files = fileOf(file, `job.references[${index}].file`);
    return { ...parseReferenceLabel(`${textOf(name, `job.references[${index}].name`)}:${kind}`), ...files };
  });
  const replacements: (JobFile & { name: string })[] = [];
  for (const [index, { name, file }] of (job.replacements ?? []).entries()) {
    const { joined = [], ...first } = fileOf(file, `job.replacements[${index}].file`);
    for (const each of [first, ...joined])
      addReplacementFile(replacements, textOf(name, `job.replacements[${index}].name`), each);
  }
  return { mixture, references, replacements };
}

function fileOf(value: unknown, field: string): JobFile {
  const paths = Array.isArray(value) && value.length > 0 ? value : [value];
  const [first, ...joined] = paths.map((each) => textOf(each, field)).map((path) => ({ path, label: path }));
  return { ...first, joined };
}

export function checkThreadCount(threadCount?: number): void {
  if (threadCount === undefined || (Number.isInteger(threadCount) && threadCount > 0)) return;
  throw new SunderError('bad-request', 'options.threadCount must be a whole number from 1 up.');
}

export function textOf(value: unknown, field: string): string {
  if (typeof value === 'string' && value !== '') return value;
  throw new SunderError('bad-request', `${field} must be a string that is not empty.`);
}
