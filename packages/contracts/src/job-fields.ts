import { SunderError } from './errors.ts';

const JOB_FIELDS = ['mixture', 'references', 'replacements', 'spec'];
const LISTS = {
  references: { fields: ['name', 'kind', 'file'], settings: 'spec.references' },
  replacements: { fields: ['name', 'file'], settings: 'spec.replace.with' },
};

/** Checks a job as the library and the SDK take it. A field that nobody read would silently give another result. */
export function checkJobFields(job: object, prefix = ''): void {
  const check = (value: object, fields: string[], place: string, settings: string): void => {
    const stray = Object.entries(value ?? {}).find(([field, each]) => each !== undefined && !fields.includes(field));
    if (!stray) return;
    const detail = `${prefix}${place}${stray[0]} is not known: give ${fields.join(', ')}. Settings go in ${settings}.`;
    throw new SunderError('bad-request', detail);
  };
  if (typeof job !== 'object')
    throw new SunderError('bad-request', `A job is an object with ${JOB_FIELDS.join(', ')}.`);
  check(job, JOB_FIELDS, '', 'spec');
  for (const [field, { fields, settings }] of Object.entries(LISTS)) {
    const list = (job as Record<string, unknown>)[field] ?? [];
    if (!Array.isArray(list))
      throw new SunderError('bad-request', `${prefix}${field} must be a list of { name, file }.`);
    for (const [index, entry] of list.entries()) check(entry, fields, `${field}[${index}].`, settings);
  }
}
